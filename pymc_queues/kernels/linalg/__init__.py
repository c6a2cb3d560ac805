"""Dense and banded linear algebra, and the search for a quantile."""
