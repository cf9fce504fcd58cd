"""The loops that Numba compiles. None depends on a network or on an equation."""

from importlib import import_module

from market_sim.clearing.compiled.kernels.compiler import compiling

with compiling():
    for _module in ("independence", "interior_point", "many_cases", "power_flow"):
        import_module(f"{__name__}.{_module}")
