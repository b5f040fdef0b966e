"""Reads mesh files into plain arrays, checks them, and hands them to DOLFINx."""
