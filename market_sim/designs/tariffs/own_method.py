"""Running a user's own charging method, so that its faults stop the run with a clear error."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from pathlib import Path

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.tariffs.choice import MethodChoice
from market_sim.designs.tariffs.methods.base import Assets, Bill, TariffMethod
from market_sim.designs.tariffs.rule import Rule
from market_sim.designs.tariffs.users import SIDE_NAMES, SIDES, Use, Users
from market_sim.errors import InputError, Problem
from market_sim.inputs.object_store import kept_name
from market_sim.inputs.plugins import problem_from


class CheckedMethod(TariffMethod):
    """Stands in for a user's method. That gets copies, and its answers are checked."""

    def watch(self, method: TariffMethod, choice: MethodChoice) -> "CheckedMethod":
        self._method, self._name, self._file = method, choice.kind, choice.file
        if self._file is None:
            with suppress(TypeError, OSError):
                self._file = Path(inspect.getfile(type(method)))
        return self

    def attach(self, rule: Rule, assets: Assets) -> None:
        super().attach(rule, assets)
        self._method.attach(rule, deepcopy(assets))

    def start(self) -> None:
        with self._naming_faults("before the first round"):
            self._method.start()

    @property
    def charges_for_capacity(self) -> bool:
        return self._method.charges_for_capacity

    @property
    def bills_by_use(self) -> bool:
        return self._method.bills_by_use

    def use(self, users: Users) -> Use:
        count = len(users.mw)
        with self._naming_faults(f"round {users.round}"):
            answer = self._method.use(users.take(np.arange(count)))
            use = Use(*(np.asarray(part, np.float64) for part in answer))
        for name, part in zip(Use._fields, use, strict=True):
            self._check(users, name, part, (count,))
        return use

    def recover(self, users: Users, use: Use, due: Floats) -> tuple[Floats, Floats]:
        with self._naming_faults(f"round {users.round}"):
            return self._method.recover(users, use, due.copy())

    def bill(self, users: Users, due: Floats) -> Bill:
        count = len(users.mw)
        with self._naming_faults(f"round {users.round}"):
            answer = self._method.bill(users.take(np.arange(count)), due.copy())
            bill = Bill(*(np.asarray(part, np.float64) for part in answer))
        sizes = count, count, len(SIDES), count
        for name, part, size in zip(Bill._fields, bill, sizes, strict=True):
            self._check(users, name, part, (size,))
        return bill

    def bill_by_branch(self, users: Users, due: Floats) -> Floats | None:
        count = len(users.mw)
        with self._naming_faults(f"round {users.round}"):
            answer = self._method.bill_by_branch(users.take(np.arange(count)), due.copy())
            amounts = None if answer is None else np.asarray(answer, np.float64)
        if amounts is not None:
            self._check(users, "by branch", amounts, (count, len(self.assets.cost)))
        return amounts

    @contextmanager
    def _naming_faults(self, when: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            context = f"the tariff method {self._name}, {when}, raised "
            raise InputError(problem_from(error, self._file, context)) from error

    def _check(self, users: Users, name: str, values: Floats, shape: tuple[int, ...]) -> None:
        if values.shape != shape:
            fault = f"a bill whose part '{name}' has the shape {values.shape}, not {shape}"
        elif np.isfinite(values).all():
            return
        elif name == "stamp_due":
            fault = "a postage stamp that is not a finite number"
        else:
            row = int(np.argwhere(~np.isfinite(values))[0, 0])
            user = f"the {SIDE_NAMES[users.side[row]]} at bus {users.bus_id[row]}"
            fault = f"a charge that is NaN or infinite for {user}, which has {users.mw[row]:g} MW"
        cause = f"the tariff method {self._name}, round {users.round}, gave {fault}"
        is_in_file = self._file and not kept_name(self._file)
        raise InputError(
            Problem(cause, self._file) if is_in_file else Problem(cause, key="transco")
        )
