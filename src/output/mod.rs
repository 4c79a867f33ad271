//! Where readings go: tables, CSV, JSON, the log file, MQTT and Prometheus. `docs/output.md` has the formats.

pub mod json;
pub mod log;
#[cfg(feature = "metrics")]
pub mod metrics;
#[cfg(feature = "mqtt")]
pub mod mqtt;
mod render;
mod style;
pub mod table;
#[cfg(test)]
mod tests;
pub mod writer;

pub use render::Renderer;
pub use style::{Delimiter, Format, Layout, Style, Zone};
