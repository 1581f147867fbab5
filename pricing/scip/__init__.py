"""SCIP as the engine that branches and proves. Only `plugins.py` is called by SCIP."""
