// The two passes that add a batch of floats to a summary, and merging its bins in between.
#pragma once

#include <algorithm>
#include <mutex>

#include "../reader.hpp"
#include "grid.hpp"

namespace fractile::summary {

// Calls `work(reader, team)` for blocks of slices. Threads share the blocks, or else each block.
template <class Bits, class Work>
void share_blocks(Order<Bits> order, const Batch& batch, int64_t most_abreast, const Team& team,
                  Work work) {
  const int64_t width = batch.first_row().is_interleaved() ? most_abreast : 1;
  const int64_t blocks = batch.blocks(width);
  const bool are_many = blocks >= 4 * team.threads();
  (are_many ? team : team.alone()).share(blocks, [&](Team::Tasks& tasks) {
    for (int64_t number; tasks.next(number);) {
      work(Reader(order, batch.block(number, width)), are_many ? team.alone() : team);
    }
  });
}

template <class Bits>
struct Seen {
  Bits low, high;  // of the finite values
  Bits largest_key;
};

template <class Bits>
Seen<Bits> widened(Seen<Bits> seen, const Bits* keys, int64_t count, Bits top) {
  Bits low = largest<Bits>, high = smallest<Bits>;
  for (int64_t i = 0; i < count; ++i) low = std::min(low, keys[i]), high = std::max(high, keys[i]);
  seen.largest_key = std::max(seen.largest_key, high);
  if (low == smallest<Bits> || high >= top) {  // some are not finite
    low = largest<Bits>, high = smallest<Bits>;
    for (int64_t i = 0; i < count; ++i) {
      const Bits key = keys[i] ^ Bits(-Bits(keys[i] == smallest<Bits>));
      low = key < low ? key : low;
    }
    for (int64_t i = 0; i < count; ++i) {
      const Bits key = keys[i] ^ ((keys[i] ^ smallest<Bits>)&-Bits(keys[i] >= top));
      high = key > high ? key : high;
    }
  }
  return {std::min(seen.low, low), std::max(seen.high, high), seen.largest_key};
}

// Widens the pair of results of each slice to its finite values.
template <class Bits>
void find_extremes(const Reader<Bits>& reader, const Team& team) {
  const Order<Bits> order = reader.order;
  const Block& block = reader.block;
  std::mutex mutex;
  team.share(reader.spans(), [&](Team::Tasks& tasks) {
    const Bits bottom = smallest<Bits>, top = order.top();  // the two infinities
    Buffer<Seen<Bits>> all(block.size, {top, bottom, bottom});
    reader.scan(tasks, [&](int64_t slice, int64_t start, const Bits* keys, int64_t count) {
      if (slice == 0) reader.after(start).fetch_next(count * sizeof(Bits));
      all[slice] = widened(all[slice], keys, count, top);
    });
    const std::lock_guard lock(mutex);
    for (int64_t slice = 0; slice < block.size; ++slice) {
      char *low = block[RESULTS].at(slice, 0), *high = block[RESULTS].at(slice, 1);
      write(low, order.bits(order.tied(std::min(order.key(read<Bits>(low)), all[slice].low))));
      write(high, order.bits(order.tied(std::max(order.key(read<Bits>(high)), all[slice].high))));
      *block[HAS_MISSING].at(slice, 0) |= all[slice].largest_key > top;
    }
  });
}

// Moves the counts to a grid that covers the range of theirs.
template <class Bits>
void regrid(const Channel<Bits>& channel, const BinGrid<Bits>& wider) {
  const BinGrid<Bits>& grid = channel.grid;
  if (grid.keeps_its_slots_in(wider)) return;
  Buffer<double> sums(grid.bins, 0);
  for (int64_t index = 0; index < grid.used; ++index) {
    if (channel.bin(index).nearest == 0) continue;
    const int64_t number = wider.number(grid.bits(grid.edges(index).low));
    sums[number & (grid.bins - 1)] += channel.bin(index).count();
  }
  std::transform(sums.begin(), sums.end(), channel.pairs, Pair::of);
}

inline void add_to_pair(char* pair, double count) {
  write(pair, Pair::of(read<Pair>(pair).count() + count));
}

// After the slots of the bins come those of -inf, +inf and missing values.
template <class Bits>
void find_slots(Order<Bits> order, BinGrid<Bits> grid, const Bits* keys, int64_t count,
                uint32_t* __restrict slots) {
  const Bits top = order.top(), size = Bits(grid.bins);
  for (int64_t i = 0; i < count; ++i) {
    const Bits number = grid.number(order.bits(keys[i]));
    const Bits is_finite = -Bits((keys[i] > smallest<Bits>)&(keys[i] < top));
    const Bits other = size + (keys[i] >= top) + (keys[i] > top);
    slots[i] = uint32_t((number & (size - 1) & is_finite) | (other & ~is_finite));
  }
}

// Long slices are counted in integers first, and short ones straight into their pairs.
template <class Bits>
void count_in_bins(const Reader<Bits>& reader, int64_t bins, const Team& team) {
  const Block& block = reader.block;
  const int64_t missing = bins + 2, pitch = missing + 1;
  const bool is_long = block.length >= bins;
  Buffer<BinGrid<Bits>> grids;
  for (int64_t slice = 0; slice < block.size; ++slice) {
    grids.emplace_back(block[RANKS].at(slice, 0), block[RANKS].at(slice, 1), bins);
  }
  std::mutex mutex;
  (is_long ? team : team.alone()).share(reader.spans(), [&](Team::Tasks& tasks) {
    Buffer<uint32_t> counts(is_long ? block.size * pitch : 0, 0);
    int64_t counted = 0;
    const auto hand_in = [&] {
      const std::lock_guard lock(mutex);
      for (int64_t slice = 0; slice < block.size; ++slice) {
        for (int64_t slot = 0; slot < missing; ++slot) {
          const uint32_t found = counts[slice * pitch + slot];
          if (found) add_to_pair(block[RESULTS].at(slice, slot), found);
        }
      }
      std::fill(counts.begin(), counts.end(), 0), counted = 0;
    };
    reader.scan(tasks, [&](int64_t slice, int64_t start, const Bits* keys, int64_t count) {
      uint32_t slots[STRETCH];
      find_slots(reader.order, grids[slice], keys, count, slots);
      if (!is_long) {
        for (int64_t i = 0; i < count; ++i) {
          if (slots[i] != missing) add_to_pair(block[RESULTS].at(slice, slots[i]), 1);
        }
        return;
      }
      uint32_t* own = counts.data() + slice * pitch;
      while_fetching<Bits>(reader.after(start), count, [&](int64_t i) { ++own[slots[i]]; });
      if ((counted += count) > 1 << 30) hand_in();
    });
    if (is_long) hand_in();
  });
}

}  // namespace fractile::summary
