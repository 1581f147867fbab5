"""Local search on the paths of a solution, judged by the compiled rules. It proves nothing.

An *item* is a row that asks for something or is a task. A path is known by the sequence of the items that it serves.
"""
