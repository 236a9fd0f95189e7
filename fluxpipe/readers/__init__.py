"""From the files of a site to one regular record in standard names and units."""
