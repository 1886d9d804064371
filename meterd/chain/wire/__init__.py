"""What nodes say to each other, and its compact binary form."""
