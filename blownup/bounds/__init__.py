"""Lower bounds on the resources of suffixes, and the blown-up graph that yields sets of them."""
