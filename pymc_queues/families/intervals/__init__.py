"""A call centre seen only through a report by interval."""
