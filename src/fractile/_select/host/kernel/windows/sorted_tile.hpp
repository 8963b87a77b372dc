// The values of a tile in a stable order, and the rank of each.
#pragma once

#include "../stable_sort.hpp"
#include "core.hpp"
#include "cursor.hpp"

namespace fractile::windows {

// The positions that a tile's windows cover. `along` one axis, some may be set apart as its core,
// which every window has. The others are its fringe.
struct Cover {
  Point from, extents;
  int along;
  int64_t core_start = 0, core_length = 0;

  Cover(const Tile& tile, int along) : along(along) {
    for (int number = 0; number < AXES; ++number) {
      const Axis& axis = tile.axes[number];
      from[number] = axis.start(0), extents[number] = axis.stop(axis.count - 1) - from[number];
    }
  }

  Point core() const { return with(extents, along, core_length); }
  Point fringe() const { return with(extents, along, extents[along] - core_length); }
};

// Values are numbered: first the fringe in C order, then those of the core between two cuts.
// Missing values take the highest ranks without being sorted, and one more follows them.
template <class Bits>
class SortedTile {
  using Item = Placed<Wide<Bits>>;

 public:
  Numbering numbering{};
  int64_t dropped = 0;  // from the core, below the lower cut

  FRACTILE_APART void load(LineReader<Bits>& reader, const Cover& cover, int64_t room,
                           Cut<Bits> lower, Cut<Bits> upper, const Team& team) {
    const int64_t stride = strides_in_c_order(cover.extents)[cover.along];
    numbering.ranks = room_for(ranks_, room + 1), numbering.stride = stride;
    numbering.fringe = product(cover.fringe()), numbering.kept = 0;
    front_ = room_for(items_, room + 1), back_ = front_ + room;
    if (reader.tile.data[PLACES]) room_for(places_, room + 1);
    dropped = numbered_ = 0;

    // In C order, the fringe and the core take turns.
    const int64_t period = cover.extents[cover.along] * stride, start = cover.core_start * stride;
    const int64_t stop = start + cover.core_length * stride;
    int64_t phase = 0;
    reader.scan(cover.from, cover.extents, team, [&](Line<Bits> line, int64_t count) {
      for (int64_t length; count > 0; count -= length, line = line + length) {
        const int64_t end = phase < start ? start : phase < stop ? stop : period;
        length = std::min(count, end - phase);
        start <= phase&& phase < stop ? add_core(line, length, lower, upper, room)
                                      : add_fringe(line, length);
        phase = phase + length < period ? phase + length : 0;
      }
    });

    Item* items = items_.data();
    sort_(items, front_ - items);
    if (front_ != back_) std::copy(back_, items + room, front_);
    const int64_t all = numbering.fringe + numbering.kept;
    items[all] = Item::of(largest<Bits>, all);
    if (reader.tile.data[PLACES]) places_[all] = 0;
    uint32_t* ranks = ranks_.data();
    for (int64_t rank = 0; rank < all; ++rank) ranks[items[rank].place] = uint32_t(rank);
  }

  Bits key(int64_t rank) const { return Bits(items_[rank].key); }
  int64_t place(int64_t rank) const { return places_[items_[rank].place]; }

 private:
  void add_fringe(Line<Bits> line, int64_t count) {
    const int64_t first = std::exchange(numbered_, numbered_ + count);
    if (line.places) std::copy_n(line.places, count, &places_[first]);
    Item *front = front_, *back = back_;
    if (std::memchr(line.is_there, 0, count)) {
      for (int64_t i = 0; i < count; ++i) {
        *front = back[-1] = Item::of(line.keys[i], first + i);
        front += line.is_there[i], back -= 1 - line.is_there[i];
      }
    } else {
      for (int64_t i = 0; i < count; ++i) *front++ = Item::of(line.keys[i], first + i);
    }
    front_ = front, back_ = back;
  }

  void add_core(Line<Bits> line, int64_t count, Cut<Bits>& lower, Cut<Bits>& upper, int64_t room) {
    int16_t chosen[STRETCH];
    const int64_t first = numbering.fringe + numbering.kept;
    count = std::min(choose_between(lower, upper, line, count, chosen, dropped), room - first);
    for (int64_t i = 0; i < count; ++i) {
      front_[i] = Item::of(line.keys[chosen[i]], first + i);
      if (line.places) places_[first + i] = line.places[chosen[i]];
    }
    front_ += count, numbering.kept += count;
  }

  StableSort<Wide<Bits>> sort_;
  Buffer<Item> items_;                       // by rank
  Item *front_ = nullptr, *back_ = nullptr;  // while they are added: missing ones go to the back
  int64_t numbered_ = 0;                     // of the fringe
  Buffer<uint32_t> ranks_;                   // by number
  Buffer<int64_t> places_;                   // by number
};

}  // namespace fractile::windows
