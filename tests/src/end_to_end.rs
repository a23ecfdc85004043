//! Tests of the command and of the library, as their users see them.

mod batch;
mod errors;
mod experiments;
mod inpaint;
mod library;
mod missing;
mod output_types;
mod outputs;
mod refusals;
mod resume;
mod sensor;
mod support;
mod tiles;
