// A window as a set of bits, one for each rank of a sorted tile. A cursor that knows how many are
// set below it finds a rank of the window in a word or two.
#pragma once

#include <functional>
#include <numeric>

#include "tile.hpp"

namespace fractile::windows {

// The values of a tile, by numbers. A section of them comes or goes at each position of a row.
struct Numbering {
  const uint32_t* ranks;
  int64_t fringe;  // so many come and go
  int64_t kept;    // and so many more are in every window
  int64_t stride;  // from a position to the next
  Buffer<uint32_t> section;
};

class Cursor {
 public:
  // Before the first of the `windows`, whose positions are cut off at 0 and at their length.
  void start(const Numbering& numbering, const Axis& windows) {
    numbering_ = &numbering, windows_ = windows, state_ = {};
    bits_.assign(pieces(numbering.fringe + numbering.kept, 64) + 2 * LEAP, 0);
    for (int64_t i = 0; i < numbering.kept; ++i)
      flip(bits_.data() + LEAP, numbering.ranks[numbering.fringe + i]);
  }

  // Turns ranks within each of the next windows into ranks within the tile, a column after
  // another. An empty window gets the rank past the last.
  void advance(int64_t count, int64_t columns, int64_t* ranks) {
    numbering_->section.size() == 1 ? advance<true>(count, columns, ranks)
                                    : advance<false>(count, columns, ranks);
  }

 private:
  static constexpr int LEAP = 16;  // empty words that are crossed at once

  static void flip(uint64_t* bits, uint32_t rank) { bits[rank / 64] ^= uint64_t(1) << rank % 64; }

  // Ties and trends can leave long gaps between the ranks of a window.
  template <int direction>
  static int64_t skip_empty(const uint64_t* bits, int64_t word) {
    const uint64_t* leap = direction > 0 ? bits : bits + 1 - LEAP;
    while (!std::accumulate(leap + word, leap + word + LEAP, uint64_t(0), std::bit_or<>()))
      word += direction * LEAP;
    while (!bits[word]) word += direction;
    return word;
  }

  template <bool is_thin>
  FRACTILE_APART void advance(int64_t count, int64_t columns, int64_t* ranks) {
    const uint32_t* section = numbering_->section.data();
    const uint32_t* rank_of = numbering_->ranks + (is_thin ? section[0] : 0);
    const int64_t area = is_thin ? 1 : size_of(numbering_->section), stride = numbering_->stride;
    const int64_t kept = numbering_->kept, past = numbering_->fringe + kept;
    const int64_t step = windows_.step, size = windows_.size, length = windows_.length;
    uint64_t* bits = bits_.data() + LEAP;
    int64_t word = state_.word, below = state_.below, start = state_.start, stop = state_.stop;
    int64_t first = windows_.first;
    const auto flip_section = [&](int64_t position) {
      int64_t flipped_below = 0;
      for (int64_t i = 0; i < area; ++i) {
        const uint32_t rank = rank_of[position * stride + (is_thin ? 0 : section[i])];
        flip(bits, rank), flipped_below += rank / 64 < word;
      }
      return flipped_below;
    };
    for (int64_t window = 0; window < count; ++window, first += step) {
      const int64_t new_start = std::min(first, length), new_stop = std::min(first + size, length);
      FRACTILE_SHORT for (; stop < new_stop; ++stop) below += flip_section(stop);
      FRACTILE_SHORT for (; start < new_start; ++start) below -= flip_section(start);
      const int64_t last = (stop - start) * area + kept - 1;
      FRACTILE_SHORT for (int64_t i = window; i < count * columns; i += count) {
        const int64_t rank = std::min(ranks[i], last);
        if (rank < 0) {
          ranks[i] = past;
          continue;
        }
        while (below > rank) {
          if (!bits[word - 1]) word = skip_empty<-1>(bits, word - 1) + 1;
          below -= count_bits(bits[--word]);
        }
        while (below + count_bits(bits[word]) <= rank) {
          below += count_bits(bits[word++]);
          if (!bits[word]) word = skip_empty<1>(bits, word);
        }
        ranks[i] = word * 64 + nth_bit(bits[word], int(rank - below));
      }
    }
    windows_.first = first, state_ = {word, below, start, stop};
  }

  struct State {
    int64_t word, below;  // so many bits are set before that word
    int64_t start, stop;  // the positions that are in the set
  };

  const Numbering* numbering_ = nullptr;
  Axis windows_;
  State state_{};
  Buffer<uint64_t> bits_;
};

}  // namespace fractile::windows
