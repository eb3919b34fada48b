"""Tables that have dates, as pictures."""
