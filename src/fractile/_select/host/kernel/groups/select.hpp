// Order statistics of groups whose values are together: choosing an algorithm for each.
#pragma once

#include "../count.hpp"
#include "abreast.hpp"
#include "lane_order.hpp"
#include "long_groups.hpp"

namespace fractile::groups {

template <class Key>
class Selector {
 public:
  Selector(FractileFormat format, const Answers& answers, const Team& team, FractileTeam* whole)
      : codec_(format), all_answers_(answers), long_(codec_, team, whole) {}

  // With places, the network sorts 32 bits whatever the keys.
  template <class Groups>
  void operator()(const Groups& groups) {
    all_answers_.places.data ? select<int32_t, true>(groups) : select<Key, false>(groups);
  }

 private:
  // The cells that lanes are filled from.
  struct Cells {
    Answers answers;
    Block values;
    int64_t pitch;  // from a value of a cell to the next; if above 1, all cells share their places
    Places places;
    const int32_t* present;  // for each cell, if there is a mask
  };

  template <class Sorted, bool with_places>
  void select(const Pile& pile) {
    const Cells cells{all_answers_.of_groups(pile.first_group), pile.all(), 1, pile.places,
                      nullptr};
    fill_lanes<Sorted>(
        pile, [&] { read(cells); },
        [&](const Lanes<Sorted>& lanes) { in_lanes<with_places>(lanes, cells); },
        [&](int64_t group) {
          if (pile.layout.length(group) == 0) return cells.answers.set_counts(group, 0, 0);
          long_.select(pile.group(group), cells.answers.of_groups(group),
                       pile.places.from(pile.layout.start(group)));
        });
  }

  template <class Sorted, bool with_places>
  void select(const Bundle& bundle) {
    const Block& block = bundle.block;
    const int64_t size = block.size, length = block.length;
    const Answers answers = all_answers_.of_slices(bundle.first_slice, bundle.group);
    if (length > LONGEST_IN_LANE<Sorted>) return long_.select(block, answers, bundle.places);
    if (length == 0) {
      for (int64_t slice = 0; slice < size; ++slice) answers.set_counts(slice, 0, 0);
      return;
    }
    int32_t room[MOST_ABREAST];
    const Grid values{block[VALUES].data, 0, block[VALUES].across, 0},
        mask{block[PRESENT].data, 0, 1, 0};
    const Block line{{values, mask}, 1, size * length, size * length, 8};
    const Cells cells{answers, line, size, bundle.places, count_present(block, room)};
    read(cells);
    Lanes<Sorted> lanes;
    std::fill_n(lanes.lengths, lanes.MOST, Sorted(length));
    for (int64_t first = 0; first < size; first += lanes.MOST) {
      lanes.used = int(std::min<int64_t>(lanes.MOST, size - first));
      for (int lane = 0; lane < lanes.MOST; ++lane)
        lanes.cells[lane] = lanes.starts[lane] = first + lane;
      in_lanes<with_places>(lanes, cells);
    }
  }

  static const int32_t* count_present(const Block& block, int32_t* counts) {
    if (!block[PRESENT].data) return nullptr;
    std::fill_n(counts, block.size, 0);
    const Block mask{{block[PRESENT]}, block.size, block.length, block.length, 8};
    count_stretch(Reader(Order<int8_t>({1, 0, true}), mask), 0, block.length, counts);
    return counts;
  }

  void read(const Cells& cells) {
    if (!cells.answers.places.data) return void(codec_.keys(cells.values, keys_));
    lane_order_.take(codec_.tied_keys(cells.values, keys_), cells.values.length, cells.pitch);
  }

  template <bool with_places, class Sorted>
  void in_lanes(const Lanes<Sorted>& lanes, const Cells& cells) {
    if constexpr (with_places) {
      by_order(lanes, cells);
    } else {
      by_keys(lanes, cells);
    }
  }

  void by_keys(const Lanes<Key>& lanes, const Cells& cells) {
    panel_.sort(keys_.data(), cells.pitch, lanes, false);
    Key counts[Lanes<Key>::MOST];
    panel_.count_up_to(codec_.top(), counts);
    const Answers answers = cells.answers;  // copies, which no write can change
    const Codec<Key> codec = codec_;
    const Key* sorted = panel_.lane(0);
    const int used = lanes.used;
    for (int lane = 0; lane < used; ++lane) {
      const Key present = cells.present ? cells.present[lanes.cells[lane]] : lanes.lengths[lane];
      answers.set_counts(lanes.cells[lane], present,
                         counts[lane] = std::min(counts[lane], present));
    }
    for (int64_t column = 0; column < answers.wanted; ++column) {
      for (int lane = 0; lane < used; ++lane) {
        const int64_t cell = lanes.cells[lane], rank = answers.rank(cell, column, counts[lane]);
        if (counts[lane])
          codec.write_value(answers.found.at(cell, column), sorted[rank * lanes.MOST + lane]);
      }
    }
  }

  void by_order(const Lanes<int32_t>& lanes, const Cells& cells) {
    const Answers answers = cells.answers;  // a copy, which no write can change
    lane_order_.sort(lanes);
    for (int lane = 0; lane < lanes.used; ++lane) {
      const Placed<Key>* items = lane_order_.sorted(lanes, lane);
      const int64_t cell = lanes.cells[lane], start = lanes.starts[lane];
      const int64_t present = cells.present ? cells.present[cell] : lanes.lengths[lane];
      int64_t count = present;
      while (count && items[count - 1].key > codec_.top()) --count;
      answers.set_counts(cell, present, count);
      const Places places = cells.places.from(cells.pitch > 1 ? 0 : start);
      for (int64_t column = 0; count && column < answers.wanted; ++column) {
        const int64_t index = int64_t(items[answers.rank(cell, column, count)].place);
        codec_.copy_value(answers.found.at(cell, column),
                          cells.values[VALUES].at(0, start + index * cells.pitch));
        answers.set_place(cell, column, places[index]);
      }
    }
  }

  const Codec<Key> codec_;
  const Answers all_answers_;
  LongGroups<Key> long_;
  Panel<Key> panel_;
  LaneOrder<Key> lane_order_;
  Buffer<Key> keys_;
};

template <class Key>
void select_slices(const FractileGroups& given, const Batch& batch, Columns columns,
                   FractileTeam* whole) {
  const FractileFormat format = given.slices.format;
  const auto select_from = [&](auto source) {
    return [&, source](const Block& block) mutable {
      const Answers answers = Answers::of(block, columns, format.bytes);
      source.share(block,
                   [&](const Team& team) { return Selector<Key>(format, answers, team, whole); });
    };
  };
  const Block& row = batch.first_row();
  // In a lane, a masked integer would tie with the largest.
  const bool has_false_ties = row[PLACES].data && row[PRESENT].data && !format.mantissa_bits;
  const bool is_abreast = suits_abreast(row) && !has_false_ties;
  share_slices(batch, is_abreast ? row.size : 1, given.count, Team(whole),
               [&](const Team& team) -> Worker<Block> {
                 if (is_abreast) return select_from(Abreast(given, team));
                 return select_from(Piles(given, row[PLACES].data ? FOR_PLACES : FOR_VALUES, team));
               });
}

}  // namespace fractile::groups
