"""From a loan list to a credit portfolio, in the steps that `loading` joins.

The decoder of `tables` gives the cells. `headers` finds what each column holds, `rows` which rows
are obligors, `scales` whether a number is a percent, and `sectors` the factors, whose correlation
`matrices` may read from a second file.
"""
