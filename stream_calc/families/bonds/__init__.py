"""What the two bond families share: the bond book, sub-index rules, price checks and published records."""
