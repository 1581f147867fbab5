"""The SCIP plugins, one a file, and the state of a solve that they share."""
