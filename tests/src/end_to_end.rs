//! Tests of the command and of the library, as their users see them.

mod batch;
mod choices;
mod detection;
mod effort;
mod errors;
mod experiments;
mod inpaint;
mod library;
mod missing;
mod one_model;
mod output_types;
mod outputs;
mod recipes;
mod refusals;
mod resume;
mod sensor;
mod stacks;
mod summary;
mod support;
mod tiles;
