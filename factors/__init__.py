"""Published factors, each with its unit and citation, and the rules that choose among them."""
