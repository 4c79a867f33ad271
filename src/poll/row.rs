//! What one cycle yields.

use jiff::Timestamp;

use crate::{bus::Tally, driver::Sample};

/// A device's position among the site's members.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct DeviceId(pub usize);

#[derive(Debug, Clone)]
pub struct Report {
    pub device: DeviceId,
    /// One for each of the device's points.
    pub samples: Vec<Sample>,
    pub tally: Tally,
    pub answered: bool,
}

#[derive(Debug, Clone)]
pub struct Row {
    /// When the cycle began.
    pub time: Timestamp,
    /// The devices that were due, in the site's order.
    pub reports: Vec<Report>,
}
