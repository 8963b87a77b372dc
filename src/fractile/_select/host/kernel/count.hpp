// Counting the values of each slice that are not missing.
#pragma once

#include <algorithm>
#include <mutex>

#include "reader.hpp"

namespace fractile {

// Adds those from `start` up to `stop` to `counts`. The sums are as wide as a key, for speed.
// Single bytes are those of a mask, of which zero has the smallest key.
template <class Bits>
void count_stretch(const Reader<Bits>& reader, int64_t start, int64_t stop, Wide<Bits>* counts) {
  const Block& block = reader.block;
  const Bits top = reader.order.top();
  const auto is_there = [=](Bits key) {
    return sizeof key == 1 ? key > smallest<Bits> : key <= top;
  };
  const int64_t size = block.size;
  Bits keys[STRETCH];
  if (size >= 8 && (block.is_interleaved() || block.length < 16)) {
    for (int64_t index = start; index < stop; ++index) {
      reader.across_in_turn(index, keys);
      for (int64_t slice = 0; slice < size; ++slice) counts[slice] += is_there(keys[slice]);
    }
    return;
  }
  for (int64_t slice = 0; slice < size; ++slice) {
    for (int64_t first = start; first < stop; first += STRETCH) {
      const int64_t count = std::min(STRETCH, stop - first);
      reader.along(slice, first, count, keys);
      Wide<Bits> found = 0;
      for (int64_t i = 0; i < count; ++i) found += is_there(keys[i]);
      counts[slice] += found;
    }
  }
}

template <class Bits>
void count(Order<Bits> order, const Batch& batch, const Team& team) {
  const Block& row = batch.first_row();
  const int64_t fitting = row.is_interleaved() ? STRETCH : SPAN / row.length;
  const int64_t width = std::clamp<int64_t>(fitting, 1, std::min(STRETCH, row.size));
  const int64_t span = SPAN / width, spans = pieces(row.length, span);
  std::mutex mutex;
  team.share(batch.blocks(width) * spans, [&](Team::Tasks& tasks) {
    for (int64_t task; tasks.next(task);) {
      const Reader<Bits> reader(order, batch.block(task / spans, width));
      const int64_t start = task % spans * span;
      Wide<Bits> counts[STRETCH] = {};
      count_stretch(reader, start, std::min(start + span, row.length), counts);
      std::unique_lock lock(mutex, std::defer_lock);
      if (spans > 1) lock.lock();
      const Block block = reader.block;
      for (int64_t slice = 0; slice < block.size; ++slice) {
        block.set_index(RESULTS, slice, 0, block.index_at(RESULTS, slice, 0) + counts[slice]);
      }
    }
  });
}

}  // namespace fractile
