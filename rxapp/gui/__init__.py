"""The window. It shows what `bench` returns, and is the only package that imports Qt."""
