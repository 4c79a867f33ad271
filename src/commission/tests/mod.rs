mod actions;
mod line_changes;
mod scanning;
mod settings;
