"""How to split a node. Rules yield candidates as values, and a selector chooses among them."""
