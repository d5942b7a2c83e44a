"""A running link, and the jobs done with one."""
