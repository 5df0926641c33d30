"""Reading the rows of a query, through SQLAlchemy."""
