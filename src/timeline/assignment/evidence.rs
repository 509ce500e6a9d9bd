//! What the hypotheses for two stretches of one log have in common. The order must count that only once.

use super::hypotheses::Hypothesis;
use super::ties::{Kind, Round, Tie};
use crate::timeline::ids::{ClusterId, PieceId, RunId};
use crate::timeline::streams::Kinds;
use crate::timeline::tuning;

/// What one hypothesis for a stretch rests on.
pub(super) struct Evidence {
    /// The hypothesis's score, as it is passed on to other stretches.
    pub score: f64,
    /// An observed run that places the stretch as a whole, and has no other observations for other stretches.
    sole: Option<RunId>,
    /// Otherwise, under a reused count, the run of the fixed cluster that it is taken for, and the gain of that.
    host: Option<(RunId, f64)>,
    /// The runs of the fixed cluster that it pays for going on unrecorded, each with that cost.
    outlasted: Vec<(RunId, f64)>,
}

impl Evidence {
    /// `first` is the stretch's first piece.
    pub fn of(round: &Round, fixed: ClusterId, first: PieceId, hypothesis: &Hypothesis, score: f64) -> Self {
        let state = round.state;
        let fixed_run = |tie: &Tie| if state.nodes[tie.nodes.0].cluster == fixed { tie.runs.0 } else { tie.runs.1 };
        let ((tie, gain), piece) = (&hypothesis.ties[0], &state.pieces[first]);
        // A longer track has other observations in each stretch that it spans, unless those are mostly pauses.
        let is_lone = state.runs.get(tie.runs.1).is_some_and(|run| run.observations == 1);
        let is_sole = is_lone || tie.references > 0 && !tie.is_firm && piece.pace.pauses.prevail();
        // Anchors show no reboots, so their family may be any number of runs.
        let has_host = matches!(tie.kind, Kind::Seen | Kind::Sibling)
            && round.count_models.reuses(state.runs[tie.runs.0].label)
            && !(is_sole || tie.is_firm || piece.kinds == Kinds::ANCHORS);
        let supports = |&(position, (tie, gain)): &(usize, &(Tie, f64))| {
            tie.outlasting > 0.0 && (position == 0 || *gain > tuning::LEAST_SUPPORT_GAIN)
        };
        let paid = hypothesis.ties.iter().enumerate().filter(supports).take(tuning::OUTLASTED_RUNS);
        Self {
            score,
            sole: is_sole.then_some(tie.runs.1),
            host: has_host.then(|| (fixed_run(tie), gain.min(score))),
            outlasted: paid.map(|(_, (tie, _))| (fixed_run(tie), tie.outlasting)).collect(),
        }
    }

    /// What the two scores together count twice. An observation that places both is evidence only once. Likewise, a
    /// run that both heard beyond all else that is known of it went on only once.
    pub fn twice(&self, other: &Self) -> f64 {
        if self.sole.is_some() && self.sole == other.sole {
            return self.score.min(other.score).max(0.0);
        }
        let shared =
            |&(run, cost): &(RunId, f64)| Some(other.outlasted.iter().find(|other| other.0 == run)?.1.min(cost));
        -self.outlasted.iter().filter_map(shared).sum::<f64>()
    }

    /// If both are taken for the same run, the gain that they share. Within a family, each has already claimed that
    /// run for the whole family.
    pub fn same_host(&self, other: &Self) -> Option<f64> {
        self.host.zip(other.host).filter(|(a, b)| a.0 == b.0).map(|(a, b)| a.1.min(b.1).max(0.0))
    }
}
