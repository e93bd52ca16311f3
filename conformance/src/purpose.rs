//! A verdict for each of a case's test purposes.

use crate::{PurposeResult, StepResult, Verdict};

/// A test purpose, and the steps that settle it.
#[derive(Debug)]
pub(crate) struct Purpose {
    pub(crate) title: &'static str,
    /// It has the worst of these steps' verdicts.
    pub(crate) steps: &'static [&'static str],
    /// It has passed only once this step has passed so many times.
    pub(crate) settled_by: (&'static str, usize),
}

pub(crate) fn outcomes(purposes: &[Purpose], steps: &[StepResult]) -> Vec<PurposeResult> {
    let outcome =
        |(purpose, Purpose { title, steps: own, settled_by: (last, times) }): (usize, &Purpose)| {
            let passes = steps.iter().filter(|it| it.step == *last && it.verdict == Verdict::Pass);
            let settled =
                if passes.count() >= *times { Verdict::Pass } else { Verdict::Inconclusive };
            let checked = steps.iter().filter(|it| own.contains(&it.step.as_str()));
            PurposeResult {
                purpose,
                title,
                verdict: checked.map(|it| it.verdict).fold(settled, Verdict::max),
            }
        };
    (1..).zip(purposes).map(outcome).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use Verdict::{Fail, Inconclusive, Pass};

    #[test]
    fn a_purpose_passes_only_once_it_is_settled() {
        let purpose = [Purpose { title: "", steps: &["4"], settled_by: ("6", 2) }];
        for (steps, verdict) in [
            (&[("4", Pass), ("6", Pass), ("6", Pass), ("8", Fail)][..], Pass),
            (&[("4", Pass), ("6", Pass)], Inconclusive),
            (&[("4", Pass), ("6", Fail)], Inconclusive),
            (&[("4", Fail)], Fail),
        ] {
            let step = |&(step, verdict): &(&str, Verdict)| StepResult {
                step: step.to_owned(),
                verdict,
                at_s: 0.0,
                expected: String::new(),
                observed: String::new(),
                checks: Vec::new(),
                failed_check: None,
            };
            let steps: Vec<_> = steps.iter().map(step).collect();
            assert_eq!(outcomes(&purpose, &steps)[0].verdict, verdict, "{steps:?}");
        }
    }
}
