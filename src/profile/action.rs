//! Actions: short procedures that a profile declares.

use std::time::Duration;

use super::{ConditionText, PointId};

#[derive(Debug)]
pub struct Action {
    pub name: String,
    pub description: String,
    /// The argument's name in help. It stands in the steps as [`Self::PLACEHOLDER`].
    pub argument: Option<String>,
    pub default: Option<String>,
    pub steps: Vec<Step>,
}

impl Action {
    pub const PLACEHOLDER: &str = "{arg}";

    /// `move PERCENT`, or `reset [CHANNEL]`.
    pub fn usage(&self) -> String {
        match (&self.argument, &self.default) {
            (Some(argument), Some(_)) => format!("{} [{argument}]", self.name),
            (Some(argument), None) => format!("{} {argument}", self.name),
            (None, _) => self.name.clone(),
        }
    }
}

#[derive(Debug)]
pub enum Step {
    /// Stops the action unless the condition holds.
    Require {
        condition: ConditionText,
        remedy: String,
    },
    /// Writes every point that the name or glob matches.
    Write {
        points: String,
        value: String,
    },
    Wait(Wait),
    Pause(Duration),
    /// Restarts the device, and follows it to its stored line settings.
    Restart,
}

/// Reads the device until all of `until` hold, any of `fail` holds, or the time is up.
#[derive(Debug)]
pub struct Wait {
    pub until: Vec<ConditionText>,
    pub fail: Vec<ConditionText>,
    /// Shown as progress.
    pub show: Vec<PointId>,
    /// Shown on failure.
    pub report: Vec<PointId>,
    pub timeout: Duration,
}
