"""The command line, the web service and the report: thin fronts on one job."""
