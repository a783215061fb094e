"""Arguments and tables as callers hand them over: checked, labelled and ready for the core.

Only NumPy is loaded before a table needs more, so that importing the package stays quick.
"""
