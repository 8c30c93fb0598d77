"""What can be wrong with a series: suspect values, gaps, copies, dead feeds and delistings."""
