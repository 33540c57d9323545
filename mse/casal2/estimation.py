"""What Casal2 estimates, with which bounds and priors, in the terms of our parameters."""

import math
from dataclasses import dataclass, replace

from mse.casal2.blocks import Block
from mse.casal2.parameters import Address, Name, Transformation
from mse.casal2.priors import Prior, bounded_exp
from mse.casal2.stock import Stock

# We search in logarithms, so these stand for a lower bound of 0. It is scaled down for a value below 1.
LOWEST = 1e-3
LOWEST_BY_KEY = {"q": 1e-15, "process_error": 1e-3}
SIMPLEX_LOWEST = 1e-4  # Of a year class's strength.
PENALTIES = ("vector_average", "vector_smoothing")


@dataclass(frozen=True)
class Estimated:
    """Bounds and a prior, on the scale of the parameter that they are for."""

    block: Block
    prior: Prior
    lower: float
    upper: float
    in_logs: bool = False  # Whether its mode is taken on the log scale.
    is_nuisance: bool = False


class Estimation:
    """Casal2's priors and Jacobians add up to ours plus the `constant`."""

    def __init__(self, stock: Stock, used: set[Block]) -> None:
        self.stock, self.configuration, self.parameters, self.used = stock, stock.configuration, stock.parameters, used
        self.constant = 0.0
        self.simplex: list[int] = []  # The years of recruitment that one spans.
        self.estimated: dict[str, Estimated] = {}
        self.same: dict[str, str] = {}
        self._found: dict[Address, Estimated] = {}
        for block in self.parameters.estimates:
            with self.configuration.attempt():
                self._add_estimate(block)
        for address in self.parameters.names:
            with self.configuration.attempt():
                self._add_nuisance(address)
        for transformation in self.parameters.transformations.values():
            with self.configuration.attempt():
                self._restore(transformation)
        for block in self.configuration.every("additional_prior"):
            with self.configuration.attempt():
                self._add_prior(block)
        for address, estimated in self._found.items():
            with self.configuration.attempt():
                self._name(address, estimated)

    def _add_estimate(self, block: Block) -> None:
        if block.is_refused:
            return
        addresses = self.parameters.estimates[block]
        if addresses[-1].key == "simplex" and len(block.numbers("lower_bound")) == len(addresses) - 1 > 1:
            addresses = addresses[:-1]  # Its last value follows from the others.
        lowers, uppers = (block.numbers(key, len(addresses)) for key in ("lower_bound", "upper_bound"))
        for index, (address, lower, upper) in enumerate(zip(addresses, lowers, uppers, strict=True)):
            if lower > upper:
                block.refuse("its lower_bound is above its upper_bound.", "lower_bound")
            if lower < upper:
                self._found[address] = Estimated(block, Prior.of(block, index, len(addresses)), lower, upper)
        if block.flag("mcmc_fixed", False):
            self.configuration.note(f"{block.word('parameter')} is fixed in Casal2's MCMC, but is sampled in ours.")

    def _add_nuisance(self, address: Address) -> None:
        block = address.block
        if block.command == "catchability" and block.type == "nuisance":
            lower, upper = block.number("lower_bound"), block.number("upper_bound")
            if lower > upper or upper <= 0:
                block.refuse("its bounds must rise, to above 0.", "upper_bound")
            self.parameters.values[address] = upper if lower == upper else math.sqrt(max(lower, 1e-15) * upper)
            if lower < upper:
                # Flat in its logarithm, and with its mode there, it takes the value of Casal2's formula.
                usual = Estimated(block, Prior("log_uniform"), lower, upper, in_logs=True)
                self._found[address] = replace(self._found.get(address, usual), is_nuisance=True)

    def _restore(self, transformation: Transformation) -> None:
        """Put the bounds and priors of the transformed parameters on those that they restore."""
        block, targets = transformation.block, transformation.targets
        found = [self._found.pop(address) for address in transformation.addresses if address in self._found]
        on_restored = block.flag("prior_applies_to_restored_parameters", False)
        if not found:
            return
        if any(target in self._found for target in targets):
            block.refuse("its parameters are estimated both as they are and transformed.", "parameters")
        if block.type == "simplex":
            restored = self._from_simplex(transformation, found, on_restored)
        elif block.type == "log":
            restored = [self._from_log(found[0], on_restored)]
        elif on_restored or any(each.prior.type != "uniform" for each in found) or len(found) < len(targets):
            block.refuse(f"with {block.type}, all its transformed parameters must be estimated, with uniform priors.")
        else:
            restored = self._from_uniform(transformation, found)
        self._found |= zip(targets, restored, strict=True)
        for address in transformation.addresses:
            for other in self.parameters.same.get(address, ()):
                twin = self.parameters.transformations.get(other.block)
                if twin is None or twin.block.type != block.type or len(targets) > 1:
                    found[0].block.refuse("'same' can only join transformations of one type and one value.", "same")
                self.parameters.same.setdefault(targets[0], []).append(twin.targets[0])

    def _from_log(self, each: Estimated, on_restored: bool) -> Estimated:
        prior = each.prior
        if not on_restored and prior.type not in ("uniform", "normal"):
            each.block.refuse("a prior on a logarithm must be uniform or normal.", "type")
        if not on_restored:
            is_normal = prior.type == "normal"
            prior = Prior("lognormal", bounded_exp(prior.centre), prior.spread) if is_normal else Prior("log_uniform")
        return Estimated(each.block, prior, bounded_exp(each.lower), bounded_exp(each.upper), in_logs=True)

    def _from_uniform(self, transformation: Transformation, found: list[Estimated]) -> list[Estimated]:
        """Each restored parameter gets the widest bounds that the transformed ones allow."""
        first, last, block = found[0], found[-1], transformation.block
        if block.type == "inverse" and first.upper < 1e-30:
            first.block.refuse("the bounds of an inverse must be above 0.", "upper_bound")
        lower = max(first.lower, 1e-6 * first.upper) if block.type == "inverse" else first.lower
        ends = (min(lower, 60), min(first.upper, 60)) if block.type == "log_sum" else (lower, first.upper)
        corners = [
            transformation.restore([one, other][: len(found)]) for one in ends for other in (last.lower, last.upper)
        ]
        self.configuration.note(
            f"In place of {block}, its parameters are estimated themselves, each with a uniform prior over the widest "
            "range that its bounds allow. The mode is the same, unless Casal2's is at a bound. The posterior can "
            "differ.",
            warns=True,
        )
        return [Estimated(first.block, Prior(), min(values), max(values)) for values in zip(*corners, strict=True)]

    def _from_simplex(
        self, transformation: Transformation, found: list[Estimated], on_restored: bool
    ) -> list[Estimated]:
        block, stock, count = transformation.block, self.stock, len(transformation.targets)
        years = [year for year, address in sorted(stock.multipliers.items()) if address in transformation.targets]
        if len(years) != count or years[-1] - years[0] >= count or self.simplex:
            block.refuse("one simplex is supported, on the recruitment multipliers of a run of years.", "parameters")
        if len(found) < count - (not on_restored):
            found[0].block.refuse("all the values of a simplex must be estimated.", "parameter")
        others = [stock.multipliers[year] for year in stock.standardised if year not in years]
        is_idle = not stock.standardised or (
            set(years) <= set(stock.standardised)
            and all(self.parameters.value(each) == 1 and each not in self._found for each in others)
        )
        if stock.standardised != years and not (is_idle and transformation.total == count):
            block.refuse("its values must have a mean of 1, or its years be those that are standardised.", "parameters")
        if not on_restored and any(each.prior.type != "uniform" for each in found):
            found[0].block.refuse("a prior on the transformed values of a simplex must be uniform.", "type")
        self.simplex, factor = years, count / transformation.total
        for year in years:
            self.parameters.names[stock.multipliers[year]] = [Name(f"recruitment_{year}", factor)]
        # Its Jacobian is −Σ ln(strength/count), of which our objective has −Σ ln(strength).
        self.constant += count * math.log(count) if on_restored else count * math.log(factor)
        self.configuration.note(
            f"The bounds of {block} are on its transformed values. Here each strength is only kept above "
            f"{SIMPLEX_LOWEST:g}."
        )
        priors = [each.prior for each in found] if on_restored else [Prior("log_uniform")] * count
        return [Estimated(found[0].block, prior, SIMPLEX_LOWEST / factor, max(count, 100) / factor) for prior in priors]

    def _add_prior(self, block: Block) -> None:
        if block.is_refused or block.type in PENALTIES:
            return
        addresses = self.parameters.listed(block, "parameter")
        for index, address in enumerate(addresses):
            prior = Prior.of(block, index, len(addresses))
            if (each := self._found.get(address)) is None:
                if address.block.command == "parameter_transformation" or self._follows(address):
                    block.refuse(
                        "it must be on the parameter that is estimated, and not a transformed one.", "parameter"
                    )
                is_known = address.block.type != "nuisance" or address in self.parameters.values
                self.constant += prior.score(self.parameters.value(address)) if is_known else 0.0
            elif each.prior.type == "uniform" or (each.in_logs and each.prior.type == "log_uniform"):
                if each.in_logs and not each.is_nuisance:
                    self.configuration.note(f"With {block}, our MCMC takes {address} as untransformed.", warns=True)
                self._found[address] = replace(each, block=block, prior=prior, in_logs=False)
            else:
                block.refuse(f"{address} has a prior already, in {each.block}. Only one is supported.", "parameter")

    def _follows(self, address: Address) -> bool:
        return any(address in self.parameters.same.get(each, ()) for each in self._found)

    def _name(self, address: Address, each: Estimated) -> None:
        group, names = [address, *self.parameters.same.get(address, ())], self.parameters.names
        for member in group:
            is_empty = member.key == "m" and member.element not in self.stock.partition.sex_of
            if member not in names and member.block in self.used and not is_empty:
                each.block.refuse(f"{member} cannot be estimated here. Give it equal bounds, to fix it.", "parameter")
        ours = list(dict.fromkeys(name for member in group for name in names.get(member, ())))
        if not ours:
            self.constant += each.prior.score(self.parameters.value(address))
            self.configuration.note(f"{address} is estimated in Casal2, but nothing depends on it, so it is left out.")
            return
        if tied := [other for other, bound in names.items() if other not in group and set(bound) & set(ours)]:
            each.block.refuse(f"{tied[0]} must be the 'same' as {address}, since they are one here.", "parameter")
        if len({name.factor for name in ours}) > 1 or ("ssb0" in dict(ours) and len(ours) > 1):
            each.block.refuse("these parameters cannot be the same here.", "same")
        if any(name in self.estimated or name in self.same for name, _ in ours):
            each.block.refuse(f"{address} is estimated twice.", "parameter")
        (name, factor), value = ours[0], self.parameters.value(address)
        lower = each.lower
        if name.endswith("_plateau"):
            lower = max(lower, 0.0)
        elif lower <= 0:
            lower = min(LOWEST_BY_KEY.get(address.key, LOWEST * min(value or 1.0, 1.0)), LOWEST * each.upper)
            if lower <= 0 or value < 0:
                each.block.refuse(f"{address} is {value:g}, but can only be estimated above 0.", "parameter")
            self.configuration.note("Parameters are estimated above 0, so a lower bound of 0 or less is just above it.")
        prior, constant = each.prior.times(factor)
        self.constant += constant + (math.log(factor) if each.in_logs else 0.0)
        self.estimated[name] = replace(each, prior=prior, lower=lower * factor, upper=each.upper * factor)
        self.same |= {other: name for other, _ in ours[1:]}

    def values(self, given: dict[Address, float] | None = None) -> dict[str, float]:
        """Those of our parameters, where Casal2's are as `given`, or else as imported."""
        return {
            name: factor * (given[address] if given and address in given else self.parameters.value(address))
            for address, names in self.parameters.names.items()
            for name, factor in names
        }
