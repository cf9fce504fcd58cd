"""The result tables of a metaheuristic."""

from market_sim.market.records import Column, TableSpec

_EVALUATIONS = Column("evaluations", "int", "", "Power flows solved so far.")

SEARCHES = TableSpec(
    "searches",
    "Each round's search by a metaheuristic.",
    (
        Column("iterations", "int", "", "Generations or cycles."),
        _EVALUATIONS,
        Column("stopped_by", "text", "", "`iterations`, `seconds` or `stall`."),
        Column(
            "objective", "float", "$/h", "The search's own: cost less responsive demand's value."
        ),
        Column("wheeling_cost", "float", "$/h", "The part of it that `wheeling_weight` adds."),
        Column("violation_pu", "float", "pu", "The largest violation of a limit at that point."),
        Column("polished", "bool", "", "Whether `market.polish` replaced it by Ipopt's point."),
        Column(
            "stationarity_residual",
            "float",
            "$/MWh",
            "The largest error in the optimality conditions: how far to trust the prices.",
        ),
    ),
)
CONVERGENCE = TableSpec(
    "convergence",
    "Each iteration of each search.",
    (
        Column("iteration", "int", "", "From 1."),
        _EVALUATIONS,
        Column("best_objective", "float", "$/h", "Of the best feasible point so far, if any."),
        Column("median_fitness", "float", "$/h", "Of the population, with penalties."),
        Column("feasible_share", "float", "", "Of the population."),
        Column("crossover_probability", "float", "", "GA and GA-Fuzzy."),
        Column("mutation_probability", "float", "", "GA and GA-Fuzzy."),
        Column("visibility", "float", "", "The ants', as a share of each control's range."),
    ),
)
TABLES = (SEARCHES, CONVERGENCE)
