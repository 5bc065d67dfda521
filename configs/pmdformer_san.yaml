# Stack this on a pmdformer recipe to normalise with SAN (Table 3), at the settings of SAN's authors.
model.decoupling: san
model.san_slice: {by_dataset: {ettm1: 12, ettm2: 12, weather: 12, solar: 12, exchange: 6, default: 24}}
model.san_learning_rate: {by_dataset: {etth2: 5.0e-5, ettm2: 5.0e-5, exchange: 1.0e-3, default: 1.0e-4}}
