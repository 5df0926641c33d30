"""The JSON Schema of results.json, format 1. Later releases may add keys, and keep all of these."""

from collections.abc import Mapping

Schema = Mapping[str, object]

_NUMBER, _TEXT, _FLAG = {"type": "number"}, {"type": "string"}, {"type": "boolean"}
_COUNT, _SHARE = {"type": "integer", "minimum": 0}, {"type": "number", "minimum": 0, "maximum": 1}
# The keys that some estimator has in `details`, and that each check has.
_DETAILS = """
A_halves R_max R_median R_min R_sd R_shrinkage R_treated active_donors att att_change att_t band_covers
by_subsample_size carry chosen coefficients d distance_from_simplex draws duality_gap
event_time_average_standard_error exact_matches factors fits in_sample_included inclusion_probabilities intercept
intercepts iterations lambda last_change likelihood_change ljung_box log_likelihood matched_on mean_counterfactual
mean_model_size n_placebos negative_weight noise_level nonzero_donors normality objective observed_share optimality
parameter_changes placebo_test pre_period_test pre_rmse r_hat rank reason recommended rho ridge sigma simplex_att
simplex_pre_rmse spectral_radius standard_error stopped_at_cap subsample_size tests time_dependence treated_dependence
unit_att used variance variants weight_sum weights zeta
"""
_CHECKS = {
    "conformal": "att false_positive_rate n_periods n_placebos p_value p_value_iid set",
    "leave_one_out": "att att_max att_min failed",
    "placebo_space": "failed filters n_placebos p_value rank ratio",
    "placebo_time": "att interval p_value pre_rmse start",
    "t_test": "att false_positive_rate folds interval n_placebos p_value standard_error",
}


def _record(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _may_have(record: Schema, **properties: Schema) -> Schema:
    """Keys that the first runs of this format lack."""
    required = record["properties"]
    assert isinstance(required, Mapping)
    return {**record, "properties": {**required, **properties}}


def _among_others(record: Schema, keys: str) -> Schema:
    """With these keys of any type, and maybe more."""
    return {**_may_have(record, **{key: {} for key in keys.split()}), "additionalProperties": True}


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _dates(*keys: str) -> Schema:
    return _or_null(_record(**dict.fromkeys(keys, _TEXT)))


def _or_null(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "null"}]}


def _plan_schema(trust: Schema) -> Schema:
    design = _record(
        rank=_COUNT,
        units=_list(_TEXT),
        duration=_COUNT,
        mde_percent=_or_null(_NUMBER),
        false_positive_rate=_SHARE,
        share=_NUMBER,
        investment=_or_null(_NUMBER),
        incremental=_or_null(_NUMBER),
        resemblance=_NUMBER,
        windows=_COUNT,
        independent_windows=_COUNT,
        measured_from=_TEXT,
    )
    design = _may_have(
        design,
        **dict.fromkeys(("mde_percent_bad_stretch", "detectable_return", "power_at_expected_lift"), _or_null(_NUMBER)),
        too_long=_FLAG,
        pairs=_list(_list(_TEXT)),
        arms=_list(_record(arm=_TEXT, units=_list(_TEXT), mde_percent=_or_null(_NUMBER))),
        contrasts=_list(_record(arms=_list(_TEXT), mde_points=_or_null(_NUMBER))),
    )
    history = _record(first=_TEXT, last=_TEXT, n_periods=_COUNT, n_units=_COUNT)
    plan = _record(
        kind={"const": "design"},
        estimator=_TEXT,
        alpha=_SHARE,
        power=_SHARE,
        direction={"enum": ["increase", "decrease"]},
        designs=_list(design),
        history=_may_have(history, dates=_dates("first", "last")),
        search=_or_null(_record(sets_screened=_COUNT, screened_until=_TEXT)),
        trust=trust,
    )
    return _may_have(plan, expected_lift=_or_null(_NUMBER))


def results_schema() -> Schema:
    interval = _record(lower=_NUMBER, upper=_NUMBER, level=_SHARE, p_value=_SHARE, method=_TEXT)
    calibration = _record(source=_TEXT, n=_COUNT, failed=_COUNT)
    shares = ("band_level", "smallest_p_value", "model_band_coverage", "model_interval_coverage")
    headline = {
        "estimator": _TEXT,
        "att": _NUMBER,
        "att_percent": _or_null(_NUMBER),
        "cumulative_effect": _NUMBER,
        "pre_rmse": _or_null(_NUMBER),
        "intervals": _record(
            model=_or_null(_may_have(interval, informative=_FLAG)),
            calibrated=_or_null(_may_have(interval, standard_error=_NUMBER, bias_bound=_NUMBER, alternative=_TEXT)),
        ),
        "calibration": _or_null(_may_have(calibration, **dict.fromkeys(shares, _or_null(_SHARE)))),
    }
    bounded = _record(**dict.fromkeys(("estimate", "lower", "upper", "level"), _or_null(_NUMBER)))
    bounded = _may_have(bounded, standard_error=_or_null(_NUMBER), p_value=_or_null(_SHARE))
    totals = _record(
        observed=_NUMBER,
        counterfactual=_NUMBER,
        effect=bounded,
        percent=bounded,
        att_percent=bounded,
    )
    totals = _may_have(totals, cumulative=bounded, n_cells=_COUNT)
    totals = _may_have(
        totals, natural=_FLAG, meaningful=_FLAG, cost=_NUMBER, cost_per_unit=bounded, incremental_spend=bounded
    )
    decision = {"enum": ["above_1", "below_1", "cannot_tell"]}
    returns = _may_have(bounded, p_value_at_1=_or_null(_SHARE), decision=decision, bounded=_FLAG)
    totals = _may_have(totals, return_on_cost=returns)
    statuses = ["good", "caution", "poor", "unknown"]
    trust = _list(_may_have(_record(topic=_TEXT, status={"enum": statuses}, message=_TEXT), value=_or_null(_NUMBER)))
    direction = {"enum": ["increase", "decrease"]}
    detectable = _record(effect=_NUMBER, percent=_or_null(_NUMBER), power=_SHARE)
    detectable = _or_null(_may_have(detectable, direction=direction, percent_in_direction=_or_null(_NUMBER)))
    sizes = dict.fromkeys(("n_donors", "n_pre", "n_post"), _COUNT)
    panel = _record(treated=_list(_TEXT), **sizes, first=_TEXT, start=_TEXT, last=_TEXT)
    cohort = _record(start=_TEXT, end=_TEXT, units=_list(_TEXT), **sizes)
    design = {"enum": ["single", "block", "staggered"]}
    panel = _may_have(
        panel, design=design, end=_TEXT, washout=_COUNT, cooldown=_COUNT, scale=_TEXT, cohorts=_list(cohort)
    )
    panel = _may_have(panel, dates=_dates("first", "start", "end", "last"))
    on_data = {"panel": panel, "provenance": _record(data_sha256={"type": "string", "pattern": "^[0-9a-f]{64}$"})}
    rule = _record(path=_TEXT, value={}, passed=_FLAG, message=_TEXT)
    study = _record(
        **headline,
        **on_data,
        details=_among_others(_record(converged=_FLAG), _DETAILS),
        checks=_may_have(
            _record(), **{name: _or_null(_among_others(_record(), keys)) for name, keys in _CHECKS.items()}
        ),
        expect=_list(_may_have(rule, min={}, max={}, equals={}, within_days=_COUNT)),
    )
    estimand = _record(description=_TEXT, pool={"enum": ["each", "mean"]}, not_yet_treated=_FLAG, weights=_record())
    study = _may_have(
        study, totals=totals, estimand=estimand, data_steps=_list(_TEXT), trust=trust, detectable=detectable
    )
    cells = _record(**dict.fromkeys(("observed", "missing", "filled", "zeroed", "dropped"), _COUNT))
    texts = dict.fromkeys(("step", "first", "last", "last_untreated", "first_treated"), _TEXT)
    decision = {"enum": ["continue", "effect", "no_effect"]}
    look = _record(period=_TEXT, n_periods=_COUNT, att=_NUMBER, lower=_or_null(_NUMBER), upper=_or_null(_NUMBER))
    timing = {"enum": ["early", "on_time", "late"]}
    plan = _record(
        periods=_COUNT, periods_read=_COUNT, timing=timing, noise_ratio=_or_null(_NUMBER), next_look=_or_null(_TEXT)
    )
    study = _may_have(study, plan=plan, looks=_list(_may_have(look, decision=decision)), decision=decision)
    study = _may_have(study, data_read=_record(**texts, cells=cells))
    study = _may_have(study, verdicts=_record(**dict.fromkeys(statuses, _COUNT)), breakdown=_or_null(_NUMBER))
    effect = dict.fromkeys(("att", "lower", "upper", "level", "standard_error", "p_value"), _or_null(_NUMBER))
    tested_effect = _may_have(_record(**effect), adjusted_p_value=_or_null(_SHARE))
    study = _may_have(
        study,
        event_time_average=_record(**effect),
        while_off=_record(**effect, n_cells=_COUNT),
        subgroups=_list(_record(value=_TEXT, n_treated=_COUNT, **effect)),
        contrasts=_list(
            _may_have(tested_effect, values=_list(_TEXT), arms=_list(_TEXT), in_percent=_or_null(tested_effect))
        ),
        arms=_list(
            _may_have(tested_effect, arm=_TEXT, units=_list(_TEXT), att_percent=_or_null(_NUMBER), totals=totals)
        ),
    )
    tested = ("att", "lower", "upper", "att_percent", "percent_lower", "percent_upper", "level", "p_value")
    adjusted = dict.fromkeys((*tested, "adjusted_p_value"), _or_null(_NUMBER))
    spillover = _record(direct=bounded, exposed=bounded, net=bounded, units=_list(_TEXT), meaningful=_FLAG)
    study = _may_have(
        study,
        outcomes=_list(_record(outcome=_TEXT, label=_TEXT, **adjusted, poor_verdicts=_COUNT, folder=_TEXT)),
        spillover=_may_have(spillover, exposed_att=_record(**effect), net_return_on_cost=bounded),
    )
    curve = _record(
        kind={"const": "specifications"},
        specifications=_list(_record(settings=_record(), **adjusted, scale=_TEXT, warnings=_list(_TEXT))),
        joint_p_value=_or_null(_SHARE),
        n_placebos=_COUNT,
        compared_in={"enum": ["percent", "att"]},
        dependence={"type": "object", "additionalProperties": _NUMBER},
        failed={"type": "object", "additionalProperties": _TEXT},
        **on_data,
    )
    ranked = _record(**headline, rank=_COUNT, placebo_rmse=_or_null(_NUMBER), placebo_coverage=_or_null(_SHARE))
    ranked = _may_have(
        ranked, totals=totals, detectable=detectable, placebo_rmse_median=_or_null(_NUMBER), warnings=_list(_TEXT)
    )
    comparison = _record(
        kind={"const": "comparison"},
        best=_or_null(_TEXT),
        estimators=_list(ranked),
        failed={"type": "object", "additionalProperties": _TEXT},
        **on_data,
    )
    figure = {"type": ["number", "string", "null"]}
    check = _record(
        name=_TEXT,
        published=figure,
        obtained=figure,
        status={"enum": ["pass", "fail", "differs", "inconclusive", "skipped"]},
    )
    replication = _record(
        kind={"const": "replication"},
        paper=_TEXT,
        preset=_TEXT,
        checks=_list(_may_have(check, tolerance=figure, note=_TEXT)),
        details=_record(),
    )
    replication = _may_have(replication, draws=_or_null(_COUNT), summary=_record())
    common = _record(
        format_version={"const": 1},
        name=_TEXT,
        warnings=_list(_record(code=_TEXT, message=_TEXT)),
        provenance=_record(version=_TEXT, seed=_COUNT),
    )
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "synthcli results.json"}
    return {**heading, **common, "oneOf": [study, comparison, curve, _plan_schema(trust), replication]}
