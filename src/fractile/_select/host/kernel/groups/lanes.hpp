// Short groups, each in a lane of one network. They may differ in length.
#pragma once

#include "../network.hpp"
#include "../quickselect.hpp"
#include "answers.hpp"
#include "piles.hpp"

namespace fractile::groups {

template <class Bits>
class Lanes {
  using Key = Wide<Bits>;
  using V = Vector<Key>;

 public:
  static constexpr int LANES = V::lanes;

  struct Lane {
    Cell cell;
    int64_t start;       // among the keys and the places
    Key length, masked;  // how many of its values are masked
  };

  Lanes(Order<Bits> order, const Answers& answers) : order_(order), answers_(answers) {}

  // The rows of the network that is to sort so many values.
  static int64_t height_for(int64_t length) {
    int64_t height = 8;
    while (height < length) height *= 2;
    return height;
  }

  // Groups that lie one after another, with a vector's room after the last.
  void select_rows(const Key* keys, const Lane* lanes, int used, Places places) {
    Key lengths[LANES] = {}, longest = 0;
    for (int lane = 0; lane < used; ++lane)
      longest = std::max(longest, lengths[lane] = lanes[lane].length);
    Key* rows = prepare(longest);
    const V length = V::load(lengths);
    for (Key first = 0; first < longest; first += LANES) {
      Key square[LANES * LANES];
      unrolled<LANES>([&](auto lane) {
        const int64_t start = lane < used ? lanes[lane].start : 0;
        V::load(keys + start + std::min(first, lengths[lane])).store(square + lane * LANES);
      });
      unrolled<LANES / V::depth>([&](auto half) {
        transpose(square + half * V::depth, LANES, [&](int i, V row) {
          const Key index = first + half * V::depth + i;
          const V is_past = V::all(index + 1) > length, is_inside = length > V::all(index);
          ((row & is_inside) | (V::all(largest<Key>) & is_past)).store(rows + index * LANES);
        });
      });
    }
    finish(lanes, used, longest, Key(pieces(longest, LANES) * LANES), places);
  }

  // Groups of one length that lie side by side, with a vector's room after the last.
  void select_columns(const Key* keys, int64_t pitch, const Lane* lanes, int used, Places places) {
    const Key length = lanes[0].length;
    Key* rows = prepare(length);
    for (Key index = 0; index < length; ++index)
      V::load(keys + index * pitch).store(rows + index * LANES);
    finish(lanes, used, length, length, places);
  }

 private:
  Key* prepare(int64_t length) {
    height_ = height_for(length);
    if (height_ > tallest_) network_.emplace(tallest_ = height_, 1);
    return network_->row(0, 0);
  }

  void finish(const Lane* lanes, int used, Key longest, Key filled, Places places) {
    Key* rows = network_->row(0, 0);
    for (int64_t index = filled; index < height_; ++index)
      V::all(largest<Key>).store(rows + index * LANES);
    const Answers answers = answers_;  // copies, which no write can change
    const Order<Bits> order = order_;
    if (answers.has_places()) keep_ties(rows, longest);
    network_->sort_first(height_, longest);
    Key counts[LANES];
    count_ordinary(rows, longest).store(counts);
    for (int lane = 0; lane < used; ++lane) {
      const Key present = lanes[lane].length - lanes[lane].masked;
      counts[lane] = std::min(counts[lane], present);
      answers.set_has_nan(lanes[lane].cell, counts[lane] < present);
    }
    for (int64_t column = 0; column < answers.wanted; ++column) {
      Key ranks[LANES] = {}, found[LANES] = {};
      for (int lane = 0; lane < used; ++lane) {
        ranks[lane] = Key(answers.rank(lanes[lane].cell, column, counts[lane]));
        found[lane] = rows[ranks[lane] * LANES + lane];
        answers.set_found(lanes[lane].cell, column, order.bits(Bits(found[lane])));
      }
      if (!answers.has_places()) continue;
      locate(found, ranks, longest);
      for (int lane = 0; lane < used; ++lane) {
        const int64_t index = std::min<Key>(ranks[lane], lanes[lane].length - 1);
        answers.set_place(lanes[lane].cell, column, places[lanes[lane].start + index]);
      }
    }
    for (int lane = 0; lane < used; ++lane) {
      if (counts[lane] == 0) answers.template set_empty<Bits>(lanes[lane].cell);
    }
  }

  // How many keys of each sorted lane are no NaN. For integers, that includes the filling.
  V count_ordinary(const Key* rows, Key longest) const {
    V above = V::all(0);
    for (Key index = 0; order_.is_float() && index < longest; ++index)
      above = above - (V::load(rows + index * LANES) > V::all(order_.top()));
    return V::all(longest) - above;
  }

  // Unlike `Order::tied`, it leaves NaNs above infinity.
  static Key tied(Order<Bits> order, Key key) { return key > order.top() ? key : order.tied(key); }

  void keep_ties(const Key* rows, Key longest) {
    Key* __restrict unsorted = room_for(unsorted_, height_ * LANES);
    const Order<Bits> order = order_;
    for (int64_t i = 0; i < longest * LANES; ++i) unsorted[i] = tied(order, rows[i]);
  }

  // Turns ranks into indices. What a rank exceeds the smaller keys by is the number of ties to
  // pass.
  void locate(Key* keys, Key* ranks, Key longest) const {
    for (int lane = 0; lane < LANES; ++lane) keys[lane] = tied(order_, keys[lane]);
    const V found = V::load(keys);
    const Key *first = unsorted_.data(), *end = first + longest * LANES;
    V left = V::all(-1) - V::load(ranks), index = V::all(0);  // a comparison gives -1
    for (const Key* row = first; row < end; row += LANES) left = left - (found > V::load(row));
    for (const Key* row = first; row < end; row += LANES) {
      left = left - (found == V::load(row));
      index = index - (V::all(0) > left);
    }
    index.store(ranks);
  }

  const Order<Bits> order_;
  const Answers& answers_;
  int64_t height_ = 0, tallest_ = 0;
  std::optional<Network<Key>> network_;
  Buffer<Key> unsorted_;
};

}  // namespace fractile::groups
