"""RSRR for a callback that returns operators, where each product with T is dear."""
