mod flash;
mod manuals;
mod reading;
mod writing;
