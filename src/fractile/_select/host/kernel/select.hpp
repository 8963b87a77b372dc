// Order statistics of a batch: choosing an algorithm, and sharing the slices among threads.
#pragma once

#include <algorithm>

#include "bins.hpp"
#include "brackets.hpp"
#include "costs.hpp"
#include "locate.hpp"
#include "network.hpp"
#include "ordering.hpp"
#include "tally.hpp"

namespace fractile {

// Short slices, many at a time.
template <class Bits>
class ByNetwork {
  static constexpr int64_t LANES = Vector<Bits>::lanes;

 public:
  static int64_t width(const Block& row) {
    const int64_t most = 8 * LANES;
    if (row.is_interleaved()) return most;
    return std::clamp(CACHED_BYTES / int64_t(sizeof(Vector<Bits>)) / row.length * LANES, LANES,
                      most);
  }

  ByNetwork(const Block& row, int64_t wanted)
      : wanted_(wanted),
        network_(row.length, pieces(std::min(width(row), row.size), LANES)),
        locate_(wanted, Team()) {}

  void operator()(const Reader<Bits>& reader) {
    const Block& block = reader.block;
    const int64_t panels = pieces(block.size, LANES);
    block.is_interleaved() ? load_columns(reader, panels) : load_rows(reader, panels);
    const Grid& values = block[VALUES];
    const int64_t step = block.is_interleaved() ? values.along : 8 * sizeof(Vector<Bits>);
    Upcoming next_block(values.data, block.size * values.across, step);
    for (int64_t panel = 0; panel < panels; ++panel) network_.sort(panel, next_block);
    if (wanted_ > block.size && block[RESULTS].along == sizeof(Bits)) {
      for (int64_t slice = 0; slice < block.size; ++slice) write_slice(reader, slice);
    } else {
      for (int64_t column = 0; column < wanted_; ++column) write_column(reader, column);
    }
    locate_(reader);
    if (!reader.order.is_float()) return;
    read_row(block, block.length - 1);
    const Grid flags = block[HAS_MISSING];
    const Bits top = reader.order.top();
    for (int64_t slice = 0, size = block.size; slice < size; ++slice) {
      *flags.at(slice, 0) = line_[slice] > top;
    }
  }

 private:
  void load_columns(const Reader<Bits>& reader, int64_t panels) {
    Bits* first = network_.row(0, 0);
    const int64_t pitch = network_.pitch();
    for (int64_t index = 0; index < reader.block.length; ++index, first += LANES) {
      reader.across(index, line_);
      for (int64_t panel = 0; panel < panels; ++panel) {
        Vector<Bits>::load(line_ + panel * LANES).store(first + panel * pitch);
      }
    }
  }

  void load_rows(const Reader<Bits>& reader, int64_t panels) {
    const int64_t length = reader.block.length;
    Bits* keys = room_for(rows_, panels * LANES * length + PADDING);
    reader.stretches(0, length, keys, length);
    for (int64_t panel = 0; panel < panels; ++panel, keys += LANES * length) {
      Bits* first = network_.row(panel, 0);
      for (int64_t index = 0; index < length; index += Vector<Bits>::depth) {
        transpose(keys + index, length, [&](int i, Vector<Bits> column) {
          if (index + i < length) column.store(first + (index + i) * LANES);
        });
      }
    }
  }

  void read_row(const Block& block, int64_t rank) {
    for (int64_t panel = 0; panel * LANES < block.size; ++panel) {
      Vector<Bits>::load(network_.row(panel, rank)).store(line_ + panel * LANES);
    }
  }

  void write_slice(const Reader<Bits>& reader, int64_t slice) {
    const Block block = reader.block;  // copies, which no write can change
    const Order<Bits> order = reader.order;
    const Bits* keys = network_.row(slice / LANES, 0) + slice % LANES;
    for (int64_t column = 0, wanted = wanted_; column < wanted; ++column) {
      const Bits key = keys[rank_at(block, slice, column) * LANES];
      write(block[RESULTS].at(slice, column), order.bits(key));
    }
  }

  void write_column(const Reader<Bits>& reader, int64_t column) {
    const Block& block = reader.block;
    const Order<Bits> order = reader.order;
    const int64_t size = block.size;
    if (block[RANKS].across == 0) {
      read_row(block, rank_at(block, 0, column));
    } else {
      for (int64_t slice = 0; slice < size; ++slice) {
        line_[slice] = network_.row(slice / LANES, rank_at(block, slice, column))[slice % LANES];
      }
    }
    for (int64_t slice = 0; slice < size; ++slice) line_[slice] = order.bits(line_[slice]);
    const Grid results = block[RESULTS];
    if (results.across == sizeof(Bits)) {
      std::memcpy(results.at(0, column), line_, size * sizeof(Bits));
    } else {
      for (int64_t slice = 0; slice < size; ++slice) write(results.at(slice, column), line_[slice]);
    }
  }

  const int64_t wanted_;
  Network<Bits> network_;
  Locator<Bits> locate_;
  Buffer<Bits> rows_;
  Bits line_[MOST_ABREAST] = {};
};

// Longer slices, each by itself. Interleaved ones are still read together.
template <class Bits>
class BySlice {
  using Key = Wide<Bits>;

 public:
  static int64_t width(const Block& row) {
    if (!row.is_interleaved()) return std::max<int64_t>(SHORTEST_SAMPLED / row.length, 1);
    return (row.length < SHORTEST_SAMPLED ? 4 : 1) * CACHE_LINE / sizeof(Bits);
  }

  BySlice(int64_t wanted, const Team& team) : wanted_(wanted), team_(team), locate_(wanted, team) {}

  void operator()(const Reader<Bits>& reader) {
    const Block& block = reader.block;
    bool pays = block.length >= SHORTEST_SAMPLED;
    for (int64_t slice = 0; pays && slice < block.size; ++slice) {
      pays = brackets_pay<Bits>(runs(block, slice), block.length);
    }
    pays ? by_brackets(reader) : without_guessing(reader);
  }

 private:
  void by_brackets(const Reader<Bits>& reader) {
    Buffer<Brackets<Key>> slices;
    for (int64_t slice = 0; slice < reader.block.size; ++slice) {
      slices.emplace_back(reader, slice, runs(reader.block, slice));
    }
    fill_brackets(reader, slices, team_);
    for (int64_t slice = 0; slice < reader.block.size; ++slice) {
      if (slices[slice].settle(quickselect_)) {
        write_results(reader, slice, slices[slice]);
        locate_(reader.part(slice, 1), slices[slice]);
      } else {
        slices[slice].all.clear();
        without_guessing(reader.part(slice, 1));
      }
    }
  }

  void without_guessing(const Reader<Bits>& reader) {
    const Block& block = reader.block;
    if (!tally_suits<Bits>(block.length) && block.length <= LONGEST_COPIED) {
      const int64_t fitting = COPY_BYTES / int64_t(sizeof(Key)) / block.length;
      const int64_t step = block.is_interleaved() ? std::max<int64_t>(fitting, 1) : 1;
      for (int64_t first = 0; first < block.size; first += step) by_copy(reader.part(first, step));
      return;
    }
    for (int64_t slice = 0; slice < block.size; ++slice) {
      if constexpr (sizeof(Bits) <= 2) {
        write_results(reader, slice, Tally<Bits>(reader.part(slice, 1), team_));
      } else {
        write_results(reader, slice, Bins<Bits>(reader.part(slice, 1), runs(block, slice), team_));
      }
    }
    locate_(reader);
  }

  struct InPlace {
    const Key* keys;
    bool has_missing;
    Key at(int64_t rank) const { return keys[rank]; }
  };

  void by_copy(const Reader<Bits>& reader) {
    const Block& block = reader.block;
    const int64_t pitch = (pieces(block.length + PADDING, 16) | 1) * 16;  // an odd number of lines
    Key* keys = room_for(copy_, block.size * pitch);
    reader.stretches(0, block.length, keys, pitch);
    for (int64_t slice = 0; slice < block.size; ++slice, keys += pitch) {
      const InPlace found{keys, reader.any_missing(keys, block.length)};
      quickselect_.put_in_place(keys, block.length, runs(block, slice));
      write_results(reader, slice, found);
    }
    locate_(reader);
  }

  const Runs& runs(const Block& block, int64_t slice) {
    const char* source = block[RANKS].at(slice, 0);
    if (std::exchange(source_of_runs_, source) != source || runs_.empty()) {
      find_runs(block, slice, wanted_, runs_);
    }
    return runs_;
  }

  template <class Found>
  void write_results(const Reader<Bits>& reader, int64_t slice, const Found& found) const {
    const Block& block = reader.block;
    for (int64_t column = 0; column < wanted_; ++column) {
      const Key key = found.at(rank_at(block, slice, column));
      write(block[RESULTS].at(slice, column), reader.order.bits(Bits(key)));
    }
    if (reader.order.is_float()) *block[HAS_MISSING].at(slice, 0) = found.has_missing;
  }

  const int64_t wanted_;
  const Team team_;
  Locator<Bits> locate_;
  Quickselect<Key> quickselect_;
  Buffer<Key> copy_;
  Runs runs_;
  const char* source_of_runs_ = nullptr;  // slices often share their ranks
};

// Each thread makes a worker, and hands it blocks of `width` slices.
template <class Bits, class MakeWorker>
void for_each_block(Order<Bits> order, const Batch& batch, int64_t width, const Team& team,
                    MakeWorker make_worker) {
  const int64_t blocks = batch.blocks(width);
  const int64_t values = std::min(width, batch.first_row().size) * batch.first_row().length;
  const int64_t per_task = std::max<int64_t>(SPAN / 2 / values, 1);
  team.share(pieces(blocks, per_task), [&](Team::Tasks& tasks) {
    auto worker = make_worker();
    for (int64_t task; tasks.next(task);) {
      const int64_t stop = std::min((task + 1) * per_task, blocks);
      for (int64_t number = task * per_task; number < stop; ++number) {
        worker(Reader<Bits>(order, batch.block(number, width)));
      }
    }
  });
}

template <class Bits>
void select(Order<Bits> order, const Batch& batch, int64_t wanted, const Team& team) {
  const Block& row = batch.first_row();
  const bool orders = ordering_pays<Bits>(row.length, wanted, row[PLACES].data);
  if (!orders && network_pays<Bits>(row.length, row.size, wanted, row.is_interleaved())) {
    return for_each_block(order, batch, ByNetwork<Bits>::width(row), team,
                          [&] { return ByNetwork<Bits>(row, wanted); });
  }
  int64_t width = BySlice<Bits>::width(row);
  const bool shares_slices =
      row.length > LONGEST_COPIED && batch.blocks(width) < 4 * team.threads();
  while (!shares_slices && width > 1 && batch.blocks(width) < team.threads()) width /= 2;
  const Team outer = shares_slices ? team.alone() : team,
             inner = shares_slices ? team : team.alone();
  if (orders) {
    return for_each_block(order, batch, width, outer,
                          [&] { return ByOrdering<Bits>(wanted, inner); });
  }
  for_each_block(order, batch, width, outer, [&] { return BySlice<Bits>(wanted, inner); });
}

}  // namespace fractile
