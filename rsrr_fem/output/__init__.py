"""Files and pictures, from plain grids and arrays. VTK and Matplotlib load on first use."""
