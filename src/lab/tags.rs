//! The second story of `ihara demo`: tags on photos, which fall into topics and into groups within them.
//!
//! The graph is made up. Two tags are linked with a chance that depends on whether they share a group or a topic.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::generate::{Random, Update};
use super::story::{Scene, act};

/// Each group's topic and tags, the best-known first.
const GROUPS: [(Topic, &str); 19] = [
    (Topic::Animals, "owl robin heron eagle swan sparrow falcon puffin wren magpie stork finch crow swift gull lark"),
    (Topic::Animals, "horse sheep cow goat pig donkey hen duck goose lamb calf pony ox mule llama foal"),
    (Topic::Animals, "bee butterfly ant beetle moth wasp cricket dragonfly ladybird hornet firefly cicada earwig gnat"),
    (Topic::Animals, "salmon crab oyster tuna lobster cod mussel prawn trout squid sardine clam herring eel scallop"),
    (Topic::Food, "apple lemon cherry peach pear plum mango grape fig melon apricot lime banana quince papaya kiwi"),
    (Topic::Food, "bread cake pie scone bagel muffin waffle pretzel croissant tart biscuit bun brioche crumpet"),
    (Topic::Food, "pepper basil ginger thyme cumin mint saffron nutmeg clove dill sage paprika oregano cinnamon"),
    (Topic::Food, "onion carrot tomato leek potato cabbage radish spinach celery pea turnip beetroot kale"),
    (Topic::Music, "violin guitar cello harp banjo viola lute mandolin ukulele sitar zither lyre fiddle dulcimer"),
    (Topic::Music, "flute trumpet oboe clarinet tuba bassoon trombone saxophone piccolo bugle cornet bagpipes fife"),
    (Topic::Music, "drum cymbal gong marimba xylophone bongo tambourine timpani conga maracas castanets chimes"),
    (Topic::Sky, "moon comet planet star galaxy nebula meteor eclipse orbit asteroid aurora quasar pulsar crater"),
    (Topic::Sky, "rain cloud snow fog thunder hail frost rainbow breeze drizzle sleet gale mist lightning"),
    (Topic::Sky, "kite glider balloon airship jet rocket parachute biplane helicopter drone seaplane satellite"),
    (Topic::Crafts, "saw chisel hammer plane drill rasp mallet clamp lathe vice dowel plank gouge sandpaper"),
    (Topic::Crafts, "needle wool thread loom button thimble linen bobbin silk yarn velvet tweed"),
    (Topic::Sport, "football tennis rugby hockey golf baseball netball polo squash volleyball handball lacrosse"),
    (Topic::Sport, "rowing sailing surfing diving kayak canoe swimming rafting snorkel regatta paddle dinghy"),
    (Topic::Sport, "skiing skating sledge curling snowboard luge slalom biathlon bobsleigh piste chairlift toboggan"),
];

/// The group that leaves the animals for the food.
const SEAFOOD: usize = 3;

/// The chance of a link within a group, within a topic and between topics, for tags of middling fame.
const IN_GROUP: f64 = 0.8;
const IN_TOPIC: f64 = 0.16;
const ELSEWHERE: f64 = 0.005;
/// The fame of a group's first tag and of its last, which multiplies those chances.
const FAME: [f64; 2] = [1.45, 0.7];

const EPOCHS_PER_ACT: usize = 12;
/// The share of the first act's links that its first epoch has.
const OPENING: f64 = 0.6;

#[derive(Clone, Copy, PartialEq)]
enum Topic {
    Animals,
    Food,
    Music,
    Sky,
    Crafts,
    Sport,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    FiveTopics,
    SixTopics,
    SeafoodMoved,
}

struct Tag {
    group: usize,
    fame: f64,
}

impl Tag {
    fn topic(&self, stage: Stage) -> Topic {
        match (GROUPS[self.group].0, stage) {
            (Topic::Sport, Stage::FiveTopics) => Topic::Sky,
            (_, Stage::SeafoodMoved) if self.group == SEAFOOD => Topic::Food,
            (topic, _) => topic,
        }
    }

    fn chance_of_link(&self, other: &Tag, stage: Stage) -> f64 {
        let chance = if self.group == other.group {
            IN_GROUP
        } else if self.topic(stage) == other.topic(stage) {
            IN_TOPIC
        } else {
            ELSEWHERE
        };
        chance * self.fame * other.fame
    }
}

/// The name of each vertex of the story, by its number.
pub(crate) fn tag_names() -> Vec<&'static str> {
    GROUPS.iter().flat_map(|(_, names)| names.split(' ')).collect()
}

pub(crate) fn tag_story(seed: u64) -> Vec<Scene> {
    let mut tags = Vec::new();
    for (group, (_, names)) in GROUPS.iter().enumerate() {
        let count = names.split(' ').count();
        let fame = |rank: usize| FAME[0] + (FAME[1] - FAME[0]) * (rank as f64 / (count - 1) as f64).sqrt();
        tags.extend((0..count).map(|rank| Tag { group, fame: fame(rank) }));
    }
    // A pair draws one number for the whole story, so its link changes only where its chance does.
    let random = &mut Random::seed_from_u64(seed);
    let mut acts: [Vec<Update>; 3] = Default::default();
    for (u, v) in (0..tags.len()).flat_map(|u| (0..u).map(move |v| (u, v))) {
        let draw: f64 = random.random();
        let mut was_linked = false;
        for (updates, stage) in acts.iter_mut().zip([Stage::FiveTopics, Stage::SixTopics, Stage::SeafoodMoved]) {
            let is_linked = draw < tags[u].chance_of_link(&tags[v], stage);
            if is_linked != was_linked {
                updates.push((u as u32, v as u32, was_linked));
            }
            was_linked = is_linked;
        }
    }
    acts.iter_mut().for_each(|updates| updates.shuffle(random));

    let steady = (1..=EPOCHS_PER_ACT).map(|epoch| epoch as f64 / EPOCHS_PER_ACT as f64);
    let growing = steady.clone().map(|share| 1.0 - (1.0 - OPENING) * (1.0 - share));
    let mut scenes =
        act("Two tags are linked when a photo has both. Five topics emerge, with groups within.", &acts[0], growing);
    scenes.extend(act("Sport and the sky, one topic of the outdoors so far, drift apart.", &acts[1], steady.clone()));
    scenes.extend(act("Fish and shellfish turn up ever less among animals, and more among food.", &acts[2], steady));
    scenes
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::{Pipeline, Settings};

    #[test]
    fn the_story_ends_with_its_topics_and_the_groups_within_them() {
        let names = tag_names();
        assert_eq!(names.iter().collect::<BTreeSet<_>>().len(), names.len(), "no tag is in two groups");
        let mut pipeline = Pipeline::new(Settings::default().levels(true).workers(1)).unwrap();
        for scene in tag_story(1) {
            for (u, v, delete) in scene.updates {
                let update = if delete { crate::Update::delete } else { crate::Update::insert };
                pipeline.update(update(names[u as usize], names[v as usize])).unwrap();
            }
            pipeline.commit().unwrap();
        }
        assert_eq!(pipeline.summary().unwrap().communities, 6);
        let labels = pipeline.labels().unwrap();
        let path = |tag: &str| labels.iter().find(|label| label.vertex == tag).unwrap().path;
        let [salmon, crab, apple, owl] = ["salmon", "crab", "apple", "owl"].map(path);
        assert!(salmon == crab && salmon != apple && salmon[0] == apple[0] && salmon[0] != owl[0]);
    }
}
