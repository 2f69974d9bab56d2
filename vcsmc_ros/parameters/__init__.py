"""Every parameter, declared once for the nodes, the command line and the manual."""
