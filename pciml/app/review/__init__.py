"""`pciml review`: the routes, the desk that knows the review, and the process that cleans."""
