HeuristicSolver=None;TABLES=()
