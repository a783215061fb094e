"""Tables as callers hand them over, and what their columns seem to be.

The evidence here serves frames and files alike. It needs NumPy alone, so that importing the
package stays quick.
"""
