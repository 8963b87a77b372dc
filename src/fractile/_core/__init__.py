"""The mathematics, written on the Array API standard alone."""
