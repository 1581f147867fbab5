"""The warm start: column generation and a dive on interior duals, before SCIP's simplex takes over."""
