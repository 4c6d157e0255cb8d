//! The page's clock, and whether anyone stirred.

use crate::detect::report::Report;
use crate::detect::{Evidence, Signal};

/// Browsers coarsen their timers, by as much as this.
const GRAIN_MS: f32 = 100.0;

const PATIENCE_MS: f32 = 5000.0;

pub fn judge(report: &Report, evidence: &mut Evidence) {
    if let Some(timing) = &report.timing {
        // Being fast is no offence, since a cached page loads in no time. Running backwards is.
        if timing.dom_content > 0.0 {
            evidence.check(Signal::DomContentTiming, timing.dom_content + GRAIN_MS < timing.response);
        }
        if timing.load > 0.0 {
            evidence.check(Signal::PageLoad, timing.load + GRAIN_MS < timing.response.max(timing.dom_content));
        }
    }
    if let Some(activity) = &report.activity {
        evidence.check(Signal::Interaction, activity.events > 0);
        if activity.watched_ms >= PATIENCE_MS {
            evidence.check(Signal::NoInteraction, activity.events == 0);
        }
    }
}
