// Order statistics of groups whose values are together: choosing an algorithm for each.
#pragma once

#include "../count.hpp"
#include "abreast.hpp"
#include "lane_order.hpp"
#include "long_groups.hpp"

namespace fractile::groups {

template <class Bits>
class Selector {
  using Key = Wide<Bits>;

 public:
  Selector(FractileFormat format, const Answers& answers, const Team& team, FractileTeam* whole)
      : order_(format), answers_(answers), long_(format, answers, team, whole) {}

  // With places, the network sorts 32 bits whatever the keys.
  template <class Groups>
  void operator()(const Groups& groups) {
    answers_.has_places() ? select<int32_t, true>(groups) : select<Key, false>(groups);
  }

 private:
  // What the lanes hold, besides their keys.
  struct Member {
    Cell cell;
    int64_t present, first_place;
  };

  template <class Sorted, bool with_places>
  void select(const Pile& pile) {
    bool is_read = false;
    const auto select_short = [&](const Lanes<Sorted>& lanes) {
      if (!std::exchange(is_read, true)) take(pile.all(), 1);
      in_lanes<with_places>(lanes, pile.places, [&](int lane) {
        return Member{
            {0, pile.first_group + lanes.groups[lane]}, lanes.lengths[lane], lanes.starts[lane]};
      });
    };
    fill_lanes<Sorted>(pile, select_short, [&](int64_t group) {
      const Cell cell{0, pile.first_group + group};
      if (pile.layout.length(group) == 0) return void(answers_.has_values<Bits>(cell, 0, 0));
      long_.select(pile.group(group), cell, pile.places.from(pile.layout.start(group)));
    });
  }

  template <class Sorted, bool with_places>
  void select(const Bundle& bundle) {
    const Block& block = bundle.block;
    const int64_t size = block.size, length = block.length;
    const auto cell = [&](int64_t slice) { return Cell{bundle.first_slice + slice, bundle.group}; };
    if (length > LONGEST_IN_LANE<Sorted>) return long_.select(block, cell(0), bundle.places);
    for (int64_t slice = 0; length == 0 && slice < size; ++slice)
      answers_.has_values<Bits>(cell(slice), 0, 0);
    if (length == 0) return;
    int32_t present[MOST_ABREAST];
    count_present(block, present);
    const Grid values{block[VALUES].data, 0, sizeof(Bits), 0}, mask{block[PRESENT].data, 0, 1, 0};
    take({{values, mask}, 1, size * length, size * length, 8}, size);
    Lanes<Sorted> lanes;
    std::fill_n(lanes.lengths, lanes.MOST, Sorted(length));
    for (int64_t first = 0; first < size; first += lanes.MOST) {
      lanes.used = int(std::min<int64_t>(lanes.MOST, size - first));
      std::iota(lanes.starts, lanes.starts + lanes.MOST, first);
      in_lanes<with_places>(lanes, bundle.places, [&](int lane) {
        return Member{cell(first + lane), present[first + lane], 0};
      });
    }
  }

  static void count_present(const Block& block, int32_t* counts) {
    std::fill_n(counts, block.size, block[PRESENT].data ? 0 : int32_t(block.length));
    if (!block[PRESENT].data) return;
    const Block mask{{block[PRESENT]}, block.size, block.length, block.length, 8};
    count_stretch(Reader(Order<int8_t>({1, 0, true}), mask), 0, block.length, counts);
  }

  void take(const Block& line, int64_t pitch) {
    Key* keys = read_keys(order_, line, keys_);
    if (answers_.has_places()) lane_order_.take(order_, keys, line.length, pitch);
    values_ = line[VALUES], pitch_ = pitch;
  }

  template <bool with_places, class Sorted, class MemberAt>
  void in_lanes(const Lanes<Sorted>& lanes, Places places, MemberAt member_at) {
    if constexpr (with_places) {
      by_order(lanes, places, member_at);
    } else {
      by_keys(lanes, member_at);
    }
  }

  template <class MemberAt>
  void by_keys(const Lanes<Key>& lanes, MemberAt member_at) {
    const Answers answers = answers_;  // copies, which no write can change
    const Order<Bits> order = order_;
    Key ordinary[Lanes<Key>::MOST];
    panel_.sort(keys_.data(), pitch_, lanes, false);
    panel_.count_up_to(order.top(), ordinary);
    for (int lane = 0, used = lanes.used; lane < used; ++lane) {
      const Member member = member_at(lane);
      const int64_t count = std::min<int64_t>(ordinary[lane], member.present);
      if (!answers.has_values<Bits>(member.cell, member.present, count)) continue;
      const Key* sorted = panel_.lane(lane);
      for (int64_t column = 0; column < answers.wanted; ++column) {
        const Key key = sorted[answers.rank(member.cell, column, count) * lanes.MOST];
        write(answers.found.at(member.cell, column), order.bits(Bits(key)));
      }
    }
  }

  template <class MemberAt>
  void by_order(const Lanes<int32_t>& lanes, Places places, MemberAt member_at) {
    const Answers answers = answers_;  // a copy, which no write can change
    lane_order_.sort(lanes);
    for (int lane = 0; lane < lanes.used; ++lane) {
      const Member member = member_at(lane);
      const Placed<Key>* items = lane_order_.sorted(lanes, lane);
      int64_t count = member.present;
      while (count && items[count - 1].key > order_.top()) --count;
      if (!answers.has_values<Bits>(member.cell, member.present, count)) continue;
      for (int64_t column = 0; column < answers.wanted; ++column) {
        const int64_t index = int64_t(items[answers.rank(member.cell, column, count)].place);
        std::memcpy(answers.found.at(member.cell, column),
                    values_.at(0, lanes.starts[lane] + index * pitch_), sizeof(Bits));
        answers.set_place(member.cell, column, places[member.first_place + index]);
      }
    }
  }

  const Order<Bits> order_;
  const Answers& answers_;
  LongGroups<Bits> long_;
  Panel<Key> panel_;
  LaneOrder<Key> lane_order_;
  Buffer<Key> keys_;
  Grid values_{};  // that the keys were read from
  int64_t pitch_ = 1;
};

}  // namespace fractile::groups
