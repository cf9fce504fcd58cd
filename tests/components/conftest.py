import pytest


@pytest.fixture
def market(write):
    """One bus with 100 MW of load: 80 MW at 10 $/MWh, and 100 MW at 30."""
    write("one/buses.csv", "bus,load_mw\n1,0\n2,100\n")
    write("one/branches.csv", "from_bus,to_bus,x_pu\n1,2,0.1\n")
    units = "name,bus,p_max_mw,cost_linear,fuel\ncheap,1,80,10,wind\ndear,1,100,30,gas\n"
    folder = write("one/generators.csv", units).parent
    return {"network": str(folder), "market": {"model": "dc"}}
