"""The model experiments of the three papers, a file each, on a site's own weather."""
