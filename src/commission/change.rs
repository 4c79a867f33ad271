//! One change to one device: survey it, check, then write ordinary settings, line settings, and last
//! whatever cannot be undone.

use std::{collections::HashSet, time::Duration};

use super::{
    route,
    state::{State, Whereabouts},
};
use crate::{
    bus::Bus,
    clock,
    driver::{Assignment, Device, Error, WriteFunction, batches},
    input::{Invalid, invalid},
    profile::{OnWrite, Point, Role, TakesEffect},
    rtu::{Line, Place},
};

/// What a reply may take beyond the device's configured delay.
const DELAY_MARGIN: Duration = Duration::from_millis(300);

#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// Read every setting first, and write only those that differ.
    pub only_differences: bool,
    pub verify: bool,
    /// Risky steps are allowed.
    pub yes: bool,
    /// Restart a device whose line settings need that.
    pub restart: bool,
    pub function: Option<WriteFunction>,
}

impl Default for Options {
    fn default() -> Self {
        Self { only_differences: false, verify: true, yes: false, restart: true, function: None }
    }
}

/// A setting that the device does not hold.
#[derive(Debug, Clone)]
pub struct Difference {
    pub wanted: Assignment,
    pub held: Vec<u16>,
}

#[derive(Debug)]
pub struct Survey {
    pub differences: Vec<Difference>,
    /// Set if nothing answered where the device was said to be, but something did where the change leads.
    /// That may be another unit, so it is only compared.
    pub found_at: Option<Place>,
}

pub struct Change<'a> {
    pub(super) bus: &'a mut Bus,
    /// Its place follows the device.
    pub(super) device: Device,
    pub(super) options: Options,
    pub(super) ordinary: Vec<Assignment>,
    pub(super) line: Vec<Assignment>,
    pub(super) last: Vec<Assignment>,
    /// A restart was asked for in so many words.
    pub(super) restart: bool,
    /// Line settings were named, if only as the device stores them already.
    line_named: bool,
    /// The line settings that the device stored at the survey.
    pub(super) stored: Vec<Assignment>,
    /// The recovery address through which the device's own address is written.
    pub(super) via: Option<Place>,
    pub(super) state: State,
    /// What has been read back, as the device holds it.
    pub(super) confirmed: Vec<Assignment>,
}

impl<'a> Change<'a> {
    pub fn new(bus: &'a mut Bus, device: Device, assignments: Vec<Assignment>, options: Options) -> Self {
        let whereabouts = Whereabouts::Unconfirmed(vec![device.target.place]);
        let [ordinary, line, last, restart] = Self::phases(assignments);
        let state = State { whereabouts, after_restart: None, unverified: Vec::new(), to_do: Vec::new() };
        let (restart, line_named) = (!restart.is_empty(), !line.is_empty());
        let mut change = Self {
            bus,
            device,
            options,
            ordinary,
            line,
            last,
            restart,
            line_named,
            stored: Vec::new(),
            via: None,
            state,
            confirmed: Vec::new(),
        };
        change.list_to_do();
        change
    }

    /// Ordinary settings, line settings, irreversible ones, and a restart.
    pub fn phases(assignments: Vec<Assignment>) -> [Vec<Assignment>; 4] {
        let mut phases: [Vec<Assignment>; 4] = Default::default();
        for assignment in assignments {
            let phase = match assignment.point.on_write {
                OnWrite::Restart => 3,
                _ if assignment.point.moves_device() => 1,
                _ if assignment.risk().is_some() => 2,
                _ => 0,
            };
            phases[phase].push(assignment);
        }
        phases
    }

    /// Also restarts the device, and follows it to its stored line settings.
    pub fn with_restart(mut self) -> Self {
        self.restart = true;
        self.list_to_do();
        self
    }

    pub fn device(&self) -> &Device {
        &self.device
    }

    #[cfg(test)]
    pub(super) fn state(&self) -> &State {
        &self.state
    }

    /// What has been read back, as the device holds it.
    pub fn confirmed(&self) -> &[Assignment] {
        &self.confirmed
    }

    /// Whether there is anything left to send.
    pub fn has_work(&self) -> bool {
        !self.state.to_do.is_empty()
    }

    /// Leaves out the assignments that are not to be `kept`.
    pub fn retain(&mut self, kept: impl Fn(&Assignment) -> bool) {
        for phase in [&mut self.ordinary, &mut self.line, &mut self.last] {
            phase.retain(&kept);
        }
        self.list_to_do();
    }

    fn all(&self) -> impl Iterator<Item = &Assignment> {
        self.ordinary.iter().chain(&self.line).chain(&self.last)
    }

    pub(super) fn list_to_do(&mut self) {
        let restart = self.needs_restart().then(|| "restart".to_owned());
        let before = self.ordinary.iter().chain(&self.line).map(Assignment::to_string);
        self.state.to_do = before.chain(restart).chain(self.last.iter().map(Assignment::to_string)).collect();
    }

    pub(super) fn waits_for_restart(&self) -> bool {
        self.device.profile.line_change.takes_effect == TakesEffect::AtRestart
    }

    pub(super) fn destination(&self) -> Place {
        let stored = self.stored.iter().filter(|_| self.waits_for_restart());
        route::destination(&self.device.profile, self.device.target.place, stored.chain(&self.line))
    }

    pub(super) fn needs_restart(&self) -> bool {
        let pending = !self.line.is_empty()
            || (self.line_named && !self.destination().overlaps(self.device.target.place));
        self.restart || (self.waits_for_restart() && pending)
    }

    /// Whether the change takes the device to a line on which a converter cannot follow it.
    pub(super) fn is_blind(&self) -> bool {
        self.bus.is_networked() && !self.destination().line.hears(self.device.target.place.line)
    }

    /// Surveys, checks and writes.
    pub fn run(&mut self) -> Result<(), Error> {
        self.check_permission()?;
        if self.device.target.place.address.is_broadcast() {
            return self.broadcast();
        }
        let survey = self.survey()?;
        match survey.found_at {
            Some(place) => survey.verdict(place),
            None => self.check().and_then(|()| self.execute()),
        }
    }

    /// Reads what the device holds, and drops the writes that would change nothing.
    pub fn survey(&mut self) -> Result<Survey, Error> {
        let asked = self.device.target.place;
        match self.survey_here() {
            Err(error)
                if error.is_silence()
                    && self.state.whereabouts != Whereabouts::Seen(self.device.target.place) =>
            {
                self.survey_elsewhere(asked).and_then(|survey| survey.ok_or(error))
            }
            outcome => outcome,
        }
        .map_err(|error| self.stopped(error))
    }

    fn survey_here(&mut self) -> Result<Survey, Error> {
        let profile = self.device.profile.clone();
        if let Some(own) = route::resolve_recovery(self.bus, &self.device)? {
            self.via = Some(self.device.target.place);
            self.arrive(own);
        }
        if self.line_named || self.restart {
            let counts_characters =
                |point: &Point| point.role == Some(Role::ReplyDelay) && &*point.unit == "chars";
            let points: Vec<_> = profile
                .points
                .iter()
                .filter(|point| point.moves_device() || counts_characters(point))
                .collect();
            let held = self
                .device
                .at(self.via.unwrap_or(self.device.target.place))
                .fetch(self.bus, &points.iter().map(|point| &***point).collect::<Vec<_>>())?;
            self.stored = points
                .into_iter()
                .zip(held)
                .map(|(point, words)| Assignment { point: point.clone(), words })
                .collect();
            let mut place = self.device.target.place;
            if self.bus.is_networked() && !self.restart {
                // The converter's line is not ours to set, and the device is evidently on it.
                place.line = route::destination(&profile, place, &self.stored).line;
            }
            self.arrive(place);
        }
        let stored = |wanted: &Assignment| {
            self.stored
                .iter()
                .find(|stored| stored.point.span == wanted.point.span)
                .map(|stored| stored.words.clone())
        };
        let mut compared: Vec<Difference> = self
            .line
            .iter()
            .filter_map(|wanted| Some(Difference { held: stored(wanted)?, wanted: wanted.clone() }))
            .collect();
        if self.options.only_differences {
            let others: Vec<Assignment> = self.ordinary.iter().chain(&self.last).cloned().collect();
            compared.extend(compare(self.bus, &self.device, &others)?);
            if !others.is_empty() {
                self.arrive(self.device.target.place);
            }
        }
        let (same, mut differences): (Vec<_>, Vec<_>) =
            compared.into_iter().partition(|compared| compared.wanted.holds(&compared.held));
        let names: HashSet<String> = same.iter().map(|same| same.wanted.point.name.clone()).collect();
        self.confirmed.extend(same.into_iter().map(|same| same.wanted));
        self.retain(|assignment| !names.contains(&assignment.point.name));
        differences.sort_by_key(|difference| {
            (difference.wanted.risk().is_some(), difference.wanted.point.moves_device())
        });
        Ok(Survey { differences, found_at: None })
    }

    /// Looks where an earlier run of the same change would have left the device.
    fn survey_elsewhere(&mut self, asked: Place) -> Result<Option<Survey>, Error> {
        let mut places = vec![self.destination()];
        if !self.waits_for_restart() {
            places.extend(
                route::orders(&self.line)
                    .iter()
                    .flat_map(|order| route::stops(&self.device.profile, asked, order)),
            );
        }
        let mut looked = vec![asked];
        let assignments: Vec<Assignment> = self.all().cloned().collect();
        for place in places {
            if looked.iter().any(|other| {
                other.overlaps(place) || (self.bus.is_networked() && other.address == place.address)
            }) {
                continue;
            }
            tracing::info!("nothing answers at {}; looking at {place}", looked[looked.len() - 1]);
            looked.push(place);
            self.state.whereabouts = Whereabouts::Unconfirmed(looked.clone());
            match compare(self.bus, &self.device.at(place), &assignments) {
                Err(error) if error.is_silence() => {}
                Err(error @ Error::Exception { .. }) => {
                    return Err(Error::Differs(format!(
                        "what answers at {place} is not a {}: {error}",
                        self.device.profile.name
                    )));
                }
                compared => {
                    let (same, differences): (Vec<_>, Vec<_>) =
                        compared?.into_iter().partition(|compared| compared.wanted.holds(&compared.held));
                    self.confirmed.extend(same.into_iter().map(|same| same.wanted));
                    self.arrive(place);
                    return Ok(Some(Survey { differences, found_at: Some(place) }));
                }
            }
        }
        Ok(None)
    }

    /// Refuses what needs `--yes` and lacks it.
    pub fn check_permission(&self) -> Result<(), Invalid> {
        if self.options.yes {
            return Ok(());
        }
        if let Some((assignment, warning)) =
            self.all().find_map(|assignment| Some((assignment, assignment.risk()?)))
        {
            return Err(invalid!("{assignment} is risky: {warning}; add --yes to go ahead"));
        }
        let changes_line = self
            .line
            .iter()
            .any(|assignment| matches!(assignment.point.role, Some(Role::Baud | Role::Parity)));
        if self.bus.is_networked() && (changes_line || (self.restart && self.is_blind())) {
            return Err(invalid!(
                "rtuctl cannot follow a change of baud rate or parity through a converter; add --yes to go ahead, then set the converter to match"
            ));
        }
        Ok(())
    }

    /// Makes sure, writing nothing, that the change is allowed and that the device has somewhere to go.
    pub fn check(&mut self) -> Result<(), Error> {
        self.check_permission()?;
        self.allow_for_reply_delay();
        self.check_route().map_err(|error| self.stopped(error))
    }

    fn check_route(&mut self) -> Result<(), Error> {
        let (from, mut to) = (self.device.target.place, self.destination());
        if self.is_blind() {
            if !self.waits_for_restart() {
                let [address_first, _] = route::orders(&self.line);
                self.line = address_first;
                if self.line.iter().filter(|step| step.point.role != Some(Role::Address)).count() > 1 {
                    return Err(invalid!("the first line change cuts the converter off; change one at a time, setting the converter in between").into());
                }
            }
            to.line = from.line;
        } else if !self.waits_for_restart() {
            self.line = route::free_order(self.bus, &self.device, &self.line)?;
            self.list_to_do();
            return Ok(());
        }
        let moves = (self.needs_restart() || !self.line.is_empty()) && !to.overlaps(from);
        if moves && route::is_taken(self.bus, &self.device, to)? { Err(route::taken(to)) } else { Ok(()) }
    }

    /// A long reply delay would make the device seem lost the moment that it is written.
    fn allow_for_reply_delay(&mut self) {
        let slowest = [self.device.target.place.line, self.destination().line]
            .into_iter()
            .min_by_key(|line| line.baud)
            .unwrap_or_default();
        let delay = |assignment: &Assignment, line: Line| assignment.point.delay(&assignment.value()?, line);
        let Some(needed) =
            self.all().chain(&self.stored).filter_map(|assignment| delay(assignment, slowest)).max()
        else {
            return;
        };
        if needed + DELAY_MARGIN / 3 > self.device.target.timeout && !needed.is_zero() {
            self.device.target.timeout = needed + DELAY_MARGIN;
            let (needed, timeout) = (clock::show(needed), clock::show(self.device.target.timeout));
            tracing::warn!("with a reply delay of {needed}, the device needs --timeout {timeout} or more");
        }
    }

    /// Writes, in the safe order.
    pub fn execute(&mut self) -> Result<(), Error> {
        let mut phases = || {
            self.write_phase(|change| &mut change.ordinary)?;
            if !self.move_device()? && !self.last.is_empty() {
                return Err(Error::Differs(
                    "the steps that cannot be undone wait until the device is confirmed at its new settings"
                        .into(),
                ));
            }
            self.write_phase(|change| &mut change.last)
        };
        phases().map_err(|error| self.stopped(error))
    }

    /// Writes the assignments of one phase, taking each off as it is acknowledged, and reads them back.
    pub(super) fn write_phase(&mut self, phase: fn(&mut Self) -> &mut Vec<Assignment>) -> Result<(), Error> {
        let assignments = phase(self).clone();
        let device = self.device.clone();
        for batch in batches(&device.profile, &assignments, self.options.function) {
            self.check_interrupt()?;
            let written = device.write(self.bus, &batch);
            if written.as_ref().is_ok()
                || written
                    .as_ref()
                    .is_err_and(|error| matches!(error, Error::Exception { .. }) && !error.is_silence())
            {
                self.arrive(device.target.place);
            }
            if written.as_ref().is_err_and(Error::is_unanswered)
                && self.state.whereabouts == Whereabouts::Seen(device.target.place)
            {
                return written.map_err(|error| {
                    error.leaving("the write was not acknowledged, but may have been carried out")
                });
            }
            written?;
            phase(self).drain(..batch.assignments.len());
            self.state.unverified.extend(batch.assignments.iter().map(Assignment::to_string));
        }
        let is_line = assignments.iter().any(|assignment| assignment.point.moves_device());
        if self.options.verify || is_line {
            self.verify(&assignments, phase)?;
        }
        self.state.unverified.clear();
        Ok(())
    }

    fn verify(
        &mut self,
        assignments: &[Assignment],
        phase: fn(&mut Self) -> &mut Vec<Assignment>,
    ) -> Result<(), Error> {
        let held = self.device.read_back(self.bus, assignments).map_err(|error| match error {
            Error::Exception { .. } => error
                .leaving("the write was acknowledged; for a register that cannot be read, add --no-verify"),
            other => other,
        })?;
        self.state.unverified.clear();
        let mut wrong = Vec::new();
        for (assignment, words) in held {
            if assignment.holds(&words) {
                self.confirmed.push(Assignment { point: assignment.point.clone(), words });
            } else {
                wrong.push(format!("wrote {assignment}, but it reads back as {}", assignment.show(&words)));
                phase(self).push(assignment.clone());
            }
        }
        if wrong.is_empty() { Ok(()) } else { Err(Error::Differs(wrong.join("\n"))) }
    }

    pub(super) fn arrive(&mut self, place: Place) {
        self.device.target.place = place;
        self.state.whereabouts = Whereabouts::Seen(place);
    }

    pub(super) fn check_interrupt(&self) -> Result<(), Error> {
        if self.bus.clock().stopped() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Adds to `error` where the device is and what is left, unless nothing has been learnt or done.
    fn stopped(&mut self, error: Error) -> Error {
        self.list_to_do();
        let unreached = matches!(&self.state.whereabouts, Whereabouts::Unconfirmed(places) if places.len() == 1)
            && self.stored.is_empty();
        match error {
            Error::Invalid(_) => error,
            Error::Bus(crate::bus::Error::Port(_)) if unreached => error,
            _ => error.leaving(&self.state),
        }
    }
}

/// Each of `assignments` that reads back, beside what `device` holds.
fn compare(bus: &mut Bus, device: &Device, assignments: &[Assignment]) -> Result<Vec<Difference>, Error> {
    Ok(device
        .read_back(bus, assignments)?
        .into_iter()
        .map(|(wanted, held)| Difference { wanted: wanted.clone(), held })
        .collect())
}

impl Survey {
    /// The outcome for a device that was found at `place`, and only compared.
    pub fn verdict(&self, place: Place) -> Result<(), Error> {
        if self.differences.is_empty() {
            tracing::info!("the device at {place} already has these settings; nothing was written");
            return Ok(());
        }
        let wanted: Vec<String> =
            self.differences.iter().map(|difference| difference.wanted.to_string()).collect();
        Err(Error::Differs(format!(
            "a device answers at {place}, but with other settings; it may be another unit, so nothing was written\n\
             if it is the right one, run this again with {}\nstill to do: {}",
            place.options(),
            wanted.join(" ")
        )))
    }
}
