"""Play the study `sharing-factor`, print its table and draw its figure.

python -m scripts.draw_sharing_factor
"""

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from market_sim.experiments.studies.sharing_factor import table

PATH = Path(__file__).resolve().parents[1] / "docs" / "figures" / "sharing-factor.svg"
LEVELS = {
    "contracts_mw": "Contracts, MW",
    "counter_flow_mw": "Their counter-flow, MW",
    "genco-5_mw": "Output of genco-5, MW",
}
GAINS = {"transco": "Transco", "producers": "Producers", "customers": "Customers"}
FUNDERS = {"users": ("Users fund the credits", "o-"), "owner": ("The Transco funds them", "s--")}

if __name__ == "__main__":
    cases = table()
    cases.loc[("owner", 1.0), :] = cases.loc["users", 1.0]
    changes = [*GAINS, "welfare"]
    cases[changes] -= cases.loc[("users", 1.0), changes]
    print(cases.round(1).to_string())
    titles = LEVELS | {column: f"{party}: gain, $/h" for column, party in GAINS.items()}
    figure = Figure((8, 5), layout="constrained")
    for axes, (column, title) in zip(figure.subplots(2, 3).flat, titles.items(), strict=True):
        for funder, (label, style) in FUNDERS.items():
            values = cases.loc[funder][column].sort_index()
            axes.plot([f"{r:g}" for r in values.index], values.to_numpy(), style, label=label)
        axes.set_title(title, fontsize=10, parse_math=False)
        axes.set_xlabel("Sharing factor r")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "market-sim"}):
        figure.savefig(PATH, metadata={"Date": None})
