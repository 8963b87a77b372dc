"""The ways to fetch order statistics. All give what a sort gives."""
