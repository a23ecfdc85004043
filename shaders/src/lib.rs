//! The WGSL compute shaders of cubemend, as a crate so that packages carry their sources.
//!
//! Every shader has one entry point, `main`. It binds its inputs, then its one output, then a
//! uniform of parameters. All buffers are declared `read_write`, inputs too: Burn cuts tensors from
//! shared buffers, and wgpu forbids binding one buffer as both read-only and writable.
//!
//! It is internal to [cubemend](https://docs.rs/cubemend), which is the stable interface.

/// A complete WGSL module.
#[derive(Clone, Copy, Debug)]
pub struct Shader {
    /// The name of its file, and of its CPU twin's.
    pub name: &'static str,
    /// Its text, shared code included.
    pub source: &'static str,
}

impl Shader {
    /// How many pipelines are made of it. A shader that has several declares `STAGES` and `STAGE`.
    pub fn stages(&self) -> u32 {
        let declared = self.source.split_once("const STAGES = ");
        declared.and_then(|(_, rest)| rest.split_once('u')?.0.parse().ok()).unwrap_or(1)
    }

    /// Its text for one of those pipelines.
    pub fn at_stage(&self, stage: u32) -> String {
        self.source.replace("const STAGE = 0u;", &format!("const STAGE = {stage}u;"))
    }
}

macro_rules! shaders {
    ($($constant:ident = $name:literal $(+ $shared:literal)*;)*) => {
        $(
            #[doc = concat!("`", $name, ".wgsl`.")]
            pub const $constant: Shader = Shader {
                name: $name,
                source: concat!(
                    include_str!("../shared/dispatch.wgsl"),
                    $(include_str!(concat!("../shared/", $shared, ".wgsl")),)*
                    include_str!(concat!("../", $name, ".wgsl")),
                ),
            };
        )*

        /// Every shader.
        pub const ALL: &[Shader] = &[$($constant),*];
    };
}

shaders! {
    ADAM = "adam";
    BLEND = "blend";
    BM3D_FILTER = "bm3d_filter" + "bm3d";
    BM3D_MATCH = "bm3d_match" + "bm3d";
    BM3D_MERGE = "bm3d_merge";
    BOX_SUM = "box_sum";
    CONV = "conv" + "matrices" + "layer";
    CONV_INPUT = "conv_input" + "matrices" + "layer" + "backward";
    CONV_WEIGHTS = "conv_weights" + "matrices" + "layer" + "backward";
    COSINE_THRESHOLD = "cosine_threshold" + "patches" + "cosines" + "soft";
    COSINE_WIENER = "cosine_wiener" + "patches" + "cosines";
    DISTANCES = "distances";
    GATHER = "gather" + "patches";
    GROUP_FILTER = "group_filter" + "groups";
    GROUP_MATCH = "group_match" + "groups";
    GROUP_MERGE = "group_merge" + "groups";
    JOIN = "join" + "joint";
    JOIN_DEEP = "join_deep" + "joint";
    LOCAL_FIT = "local_fit" + "windows";
    LOCAL_PREDICT = "local_predict" + "windows";
    MULTIPLIER = "multiplier" + "relax";
    NLM = "nlm";
    NORM = "norm" + "channel";
    NORM_GRADIENTS = "norm_gradients" + "channel";
    SCATTER = "scatter" + "patches";
    SHRINK = "shrink";
    SOFT_THRESHOLD = "soft_threshold" + "soft";
    SPLINE = "spline";
    WIENER = "wiener";
    X_UPDATE = "x_update" + "relax";
}
