"""What `esrl verify` sends to each kind of top, and what it concludes."""
