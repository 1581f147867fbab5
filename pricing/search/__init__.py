"""The enumeration of paths, on arrays. It knows no SCIP."""
