"""From a file to its scenarios, in the steps that `loading` joins.

`decode` turns bytes into a `Grid` of cells. `shapes` finds how the scenarios and units lie in it,
by the `roles` of its columns. `checks` then tests the claim that the result is N distinct
scenarios of d units, all amounts of one kind.
"""
