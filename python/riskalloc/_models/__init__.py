"""Classes of `riskalloc.models` that have a file of their own."""
