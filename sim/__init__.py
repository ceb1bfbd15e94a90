"""Physics. Arrays in, arrays out, all in SI units."""
