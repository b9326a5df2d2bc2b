"""Which criteria apply to which results, and in what unit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from geokrige.errors import name_rows
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.screening.analytes import Analyte
from geokrige.io.screening.limits import Criterion
from geokrige.io.screening.names import Substance, is_contradicted, likeness, link
from geokrige.io.screening.summary import Limit, Screened, results_frame, rounded
from geokrige.runtime.diagnostics import Diagnostic, as_notes, major, minor
from geokrige.units import assumption, basis_of, canonical, factor, measured_in

NOT_TESTED = "No result has this name."
_MEDIA = {"solid": "soil or rock", "water": "water", "leachate": "leachate", "gas": "gas"}


def compare(
    analytes: Sequence[Analyte], criteria: Sequence[Criterion], options: Options
) -> tuple[list[Screened], dict[str, str]]:
    """Each analyte with its limits, and for each criterion that was not applied, why."""
    stated = [(each.name, each.unit) for each in analytes if each.unit]
    for analyte in analytes:
        _to_asked_unit(analyte, [unit for name, unit in stated if name == analyte.name], options.units)
    namesakes = {
        identity: [each for each in analytes if link(identity, each.identity)]
        for identity in {criterion.identity for criterion in criteria}
    }
    applied: dict[Analyte, list[Criterion]] = defaultdict(list)
    reasons: dict[str, list[str]] = defaultdict(list)
    elsewhere: dict[str, list[str]] = defaultdict(list)  # of criteria for a medium that the file lacks
    for criterion in criteria:
        named = namesakes[criterion.identity]
        fitting, doubts, others = _fitting(criterion, named)
        for analyte in fitting:
            applied[analyte].append(criterion)
        for analyte, doubt in doubts.items():
            analyte.trouble = analyte.trouble or doubt
        for analyte, other in others.items():
            analyte.notes.append(Diagnostic(other, "other_kind"))
        if criterion.fault or not named:
            reasons[criterion.name].append(criterion.fault or _absent(criterion, analytes))
        elif not fitting:
            (reasons if doubts else elsewhere)[criterion.name] += (doubts or others).values()
            elsewhere[criterion.name] += [] if doubts else _suggestion(criterion, analytes)
    screened = [replace(_screened(analyte, applied[analyte]), words=analyte.words) for analyte in analytes]
    for analyte, each in zip(analytes, screened, strict=True):
        for criterion in applied[analyte] if each.count and not each.limits else ():
            reasons[criterion.name].append(str(each.trouble))
    used = {criterion.name for own in applied.values() for criterion in own}
    for name in elsewhere.keys() - used:
        reasons[name] += elsewhere[name]
    order = dict.fromkeys(criterion.name for criterion in criteria)
    return screened, {name: " ".join(dict.fromkeys(reasons[name])) for name in order if name in reasons}


def _to_asked_unit(analyte: Analyte, stated: list[str], asked: str | None) -> None:
    """`units` converts what it can, and is the unit of results that state none."""
    if analyte.unit is None and analyte.identity.key != "ph":
        if stated:  # by others of its name
            analyte.trouble = analyte.trouble or (
                f"These results state no unit, and others of {analyte.name} are in "
                f"{listed(dict.fromkeys(stated))}. Fill it in."
            )
            analyte.unit = ""
        else:
            analyte.unit = asked
    elif asked and analyte.unit and (scale := factor(analyte.unit, asked)):
        medium = _medium(analyte.identity, analyte.unit)
        if (
            "parts" in map(measured_in, (asked, analyte.unit))
            and medium
            and _medium(analyte.identity, asked) != medium
        ):
            return  # ppm would hide whether they are of soil or of water
        old = analyte.results
        about = (old[name].to_numpy() for name in ("row", "hole", "depth", "date"))
        analyte.results = results_frame(old["lower"] * scale, old["upper"] * scale, *about)
        analyte.notes += filter(None, [assumption(analyte.unit, asked)])
        analyte.unit = asked


def _medium(identity: Substance, unit: str | None) -> str | None:
    """As stated, or else as the unit shows."""
    by_unit = {"mass": "solid", "water": "water", "air": "gas"}.get(measured_in(unit) or "")
    return identity.medium or by_unit


def _fitting(
    criterion: Criterion, named: list[Analyte]
) -> tuple[list[Analyte], dict[Analyte, str], dict[Analyte, str]]:
    """Those that it applies to; and with the reasons, those in doubt and those of another kind."""
    if criterion.fault:
        return [], dict.fromkeys(named, criterion.fault), {}
    limit = f"The limit of {criterion.as_given} for {criterion.name}"
    others = {
        each: f"{limit} does not apply to {each.label}, {reason}."
        for each in named
        if (reason := _other_kind(criterion, each))
    }
    named = [each for each in named if each not in others]
    doubts = {
        each: f"{limit} cannot be converted to {_unit_of(each) or 'no unit'}, the unit of {each.label}. "
        "Give it in that unit."
        for each in named
        if each.unit == "" or (criterion.unit and each.unit and not factor(criterion.unit, _unit_of(each)))
    }
    named = [each for each in named if each not in doubts]
    if criterion.unit is None and criterion.identity.key != "ph":
        exact = [each for each in named if each.name.casefold() == criterion.name.casefold()] or named
        others |= {
            each: f"{limit} states no unit, and was not applied to {each.label}."
            for each in named
            if each not in exact
        }
        named, kinds = exact, {canonical(each.unit or "") for each in exact}
    else:
        is_vague = measured_in(criterion.unit) == "parts" and criterion.identity.medium is None
        kinds = {str(_medium(each.identity, each.unit) == "solid") for each in named if is_vague}
    if len(kinds) > 1:
        labels = listed(each.label for each in named)
        text = f"{limit} may be for any of {labels}. Give it a unit such as mg/kg or mg/l."
        return [], doubts | dict.fromkeys(named, text), others
    return named, doubts, others


def _unit_of(analyte: Analyte) -> str:
    unit, basis = analyte.unit or "", analyte.basis
    return (
        unit
        if not basis or not unit or basis_of(unit)
        else f"{unit} {'as ' * (basis not in ('dry', 'wet'))}{basis}"
    )


def _other_kind(criterion: Criterion, analyte: Analyte) -> str | None:
    """A limit that names no medium holds for water and leachate alike, if it is for a litre."""
    ours, theirs = criterion.identity, analyte.identity
    if ours.fraction and ours.fraction != (theirs.fraction or "total"):
        return f"which is not stated to be {ours.fraction}"
    shares = {measured_in(criterion.unit), measured_in(analyte.unit)}
    if len(shares - {None, "parts"}) > 1:
        return f"which is in {analyte.unit}"
    wanted, medium = _medium(ours, criterion.unit), _medium(theirs, analyte.unit)
    if wanted == "leachate" and medium != wanted:
        return "which is not stated to be a leachate"
    is_per_litre = shares == {"water"} or (shares == {"water", "parts"} and medium != "solid")
    is_free = ours.medium is None and (is_per_litre or criterion.unit == analyte.unit == "%")
    is_leached_mass = medium == "leachate" and measured_in(analyte.unit) == "mass"
    if medium and wanted != medium and ((wanted and not is_free) or is_leached_mass):
        return f"which is of {_MEDIA[medium]}"
    return None


def _suggestion(criterion: Criterion, analytes: Sequence[Analyte]) -> list[str]:
    """The near names among the results of a kind that the limit could apply to."""
    scores = {each: likeness(criterion.identity, each.identity) for each in analytes}
    near = [each for each in analytes if scores[each] >= 0.8 and not _other_kind(criterion, each)]
    names = list(dict.fromkeys(each.name for each in sorted(near, key=lambda each: -scores[each])))[:3]
    return [f"If it means {' or '.join(map(repr, names))}, write it so."] if names else []


def _absent(criterion: Criterion, analytes: Sequence[Analyte]) -> str:
    ours = criterion.identity
    if is_contradicted(ours):
        return f"Its CAS number, {ours.stated}, is that of another substance. Correct one of them."
    for each in analytes:
        theirs = each.identity
        if (ours.key and theirs.key == ours.key) or (ours.known and theirs.known == ours.known):
            return (
                f"Its CAS number is {ours.stated or ours.known}, but that of {each.label} in the results is "
                f"{theirs.stated or theirs.known}. Correct one of them."
            )
    return " ".join([NOT_TESTED, *_suggestion(criterion, analytes)])


def _screened(analyte: Analyte, criteria: list[Criterion]) -> Screened:
    unit, notes, trouble = analyte.unit or None, [*analyte.notes], analyte.trouble
    units = list({canonical(each.unit): each.unit for each in criteria if each.unit}.values())
    is_vague = unit is None or (measured_in(unit) == "parts" and analyte.identity.medium is None)
    if is_vague and len(units if unit is None else set(map(measured_in, units)) - {"parts"}) > 1:
        trouble = trouble or (
            f"The limits of {analyte.label} are in {listed(units)}, and its results do not show which "
            f"apply. Give their unit with {option('units')}."
        )
        criteria = []
    if not len(analyte.results):
        criteria = []
    if criteria and units and unit is None:
        unit = units[0]
        text = f"The results state no unit, and were taken to be in {unit}, as their limit is."
        notes.append(major("unit_assumed", f"{text} Give their unit with {option('units')}.", unit=unit))
    limits = []
    for each in criteria:
        scale = (factor(each.unit, unit) if each.unit and unit else None) or 1.0
        limits.append(Limit(float(rounded([each.value * scale])[0]), each.below, each.source, each.as_given))
        notes += _assumed(each, replace(analyte, unit=unit))
    limits = sorted(
        dict.fromkeys(limits), key=lambda each: (each.below, -each.value if each.below else each.value)
    )
    ways = dict.fromkeys(str(link(each.identity, analyte.identity)) for each in criteria)
    keywords = analyte.keywords | {"units": unit}
    found = Screened(analyte.label, unit, analyte.results, keywords, tuple(limits), ", ".join(ways), trouble)
    for limit in limits:
        if (rows := found.undecided(limit)).any():
            text = (
                f"Results such as {found.results['text'][rows].iloc[0]} may fail the limit of "
                f"{limit.as_given}, and were not counted as exceedances: "
                f"{name_rows(found.results['row'][rows])}. Check them."
            )
            notes.append(major("undecided_results", text))
    return replace(found, notes=as_notes(notes))


def _assumed(criterion: Criterion, analyte: Analyte) -> Notes:
    unit, limit = _unit_of(analyte), f"The limit of {criterion.as_given}"
    if criterion.unit is None:
        text = f"{limit} states no unit, and was taken to be in {unit}, as the results are. Add its unit."
        return [major("limit_unit_assumed", text, unit=unit)] if unit else []
    bases = {basis_of(criterion.unit), basis_of(unit)}
    if len(bases) > 1:
        text = f"{limit} and the results in {unit} were taken to be on the same basis."
        return [text if bases == {"", "dry"} else major("basis_assumed", f"{text} Check that they are.")]
    if measured_in(unit) == "parts" != measured_in(criterion.unit) and analyte.identity.medium is None:
        medium = _MEDIA[str(_medium(criterion.identity, criterion.unit))]
        return [
            minor("medium_assumed", f"The results in {unit} were taken to be of {medium}, as their limit is.")
        ]
    return list(filter(None, [assumption(criterion.unit, unit)]))
