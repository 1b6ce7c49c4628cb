"""Tables: cohorts as people save them, and the tables that pciml writes."""
