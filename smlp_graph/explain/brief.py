"""An explanation as a person is shown it: the probability first, and then the main reasons."""

import pandas as pd

_MAIN_FOR, _MAIN_AGAINST = 4, 3
# In log-odds. It changes the odds by a tenth.
_LEAST_WORTH_SAYING = 0.1


def in_brief(explanation: pd.DataFrame) -> pd.DataFrame:
    is_part = explanation["topic"] == "contribution"
    if not is_part.any():
        return explanation
    start, parts = explanation[is_part][:1], explanation[is_part][1:]
    main = parts[parts["value"].abs() >= _LEAST_WORTH_SAYING]
    pros = main[main["value"] > 0].nlargest(_MAIN_FOR, "value").assign(topic="for")
    cons = main[main["value"] < 0].nsmallest(_MAIN_AGAINST, "value").assign(topic="against")
    small = parts.drop([*pros.index, *cons.index])
    folded = small[:1].assign(detail=f"all the {len(small)} others", value=small["value"].sum())
    score, probability = (explanation[explanation["topic"] == t] for t in ("score", "probability"))
    facts = explanation[~is_part].drop([*score.index, *probability.index])
    facts = facts[~facts["detail"].isin([*pros["detail"], *cons["detail"]])]
    return pd.concat([probability, pros, cons, folded, start, score, facts], ignore_index=True)
