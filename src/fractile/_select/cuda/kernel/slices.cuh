// What the kernels share: the description of a call, and how the values of a slice are read.
// It includes nothing, since NVRTC has no standard headers.

#ifndef FRACTILE_BITS
#define FRACTILE_BITS 32  // in a value
#endif

using Long = long long;

#if FRACTILE_BITS == 8
using Bits = unsigned char;
#elif FRACTILE_BITS == 16
using Bits = unsigned short;
#elif FRACTILE_BITS == 32
using Bits = unsigned;
#else
using Bits = unsigned long long;
#endif

// An unsigned integer that sorts as its value does.
using Key = decltype(Bits() + 0u);

constexpr Key kSign = Key(1) << (FRACTILE_BITS - 1);
constexpr int kMostAxes = 16;

// The structs from here to `Call` are repeated in `arguments.py`.

enum Edges : Long { kShrink, kReflect, kMirror, kNearest, kWrap };

// In elements, of the values, of their mask and of the places that are reported.
struct Offsets {
  Long value, mask, place;
};

// There are `number` slices along it. The i-th holds `size` indices, from `first + i * step` on.
struct Axis {
  Long length, size, first, step, number;
  Offsets strides;
  Long rank_stride, result_stride;
  Long apart;  // the difference of the numbers of two slices that are neighbours along it
};

struct Format {
  Long infinity;  // its bits, or 0 for integers
  Long is_signed;
  Long ties_zeros;  // 1 gives both zeros one key, as a stable sort sees them
};

// Any pointer may be null, if there is no such array or nobody asks for it.
struct Call {
  const Bits* values;
  const unsigned char* present;
  const Long* ranks;
  Bits* found;
  Long* places;
  Long* counts;
  bool* spoiled;
  Format format;
  Long slices, length;
  Long wanted, rank_stride;  // ranks of each slice
  Long are_windows;          // so that any value which lacks spoils one, and not only a NaN
  Edges edges;
  Long inner_axes, all_axes;
  Axis axes[kMostAxes];  // first the inner ones, along which a slice lies, the innermost first
};

__device__ inline bool IsNan(const Format& format, Bits bits) {
  return format.infinity && (bits & ~kSign) > Key(format.infinity);
}

__device__ inline Key ToKey(const Format& format, Bits bits) {
  if (format.infinity && (bits & kSign)) return Bits(~bits) + Key(format.ties_zeros);
  return format.is_signed ? bits ^ kSign : bits;
}

__device__ inline Bits FromKey(const Format& format, Key key) {
  if (format.infinity && !(key & kSign)) return Bits(~(key - Key(format.ties_zeros)));
  return Bits(format.is_signed ? key ^ kSign : key);
}

template <class T>
__device__ inline T Smaller(T a, T b) {
  return b < a ? b : a;
}

template <class T>
__device__ inline T Larger(T a, T b) {
  return b < a ? a : b;
}

__device__ inline Offsets Moved(Offsets from, const Axis& axis, Long index) {
  return {from.value + index * axis.strides.value, from.mask + index * axis.strides.mask,
          from.place + index * axis.strides.place};
}

__device__ inline Long IndexOf(Long slice, const Axis& axis) {
  return axis.number == 1 ? 0 : slice / axis.apart % axis.number;
}

// Where a slice lies, as far as the outer axes tell.
__device__ inline Offsets OriginOf(const Call& call, Long slice) {
  Offsets origin{};
#pragma unroll 1
  for (int i = int(call.inner_axes); i < call.all_axes; ++i) {
    origin = Moved(origin, call.axes[i], IndexOf(slice, call.axes[i]));
  }
  return origin;
}

// Where the ranks of a slice lie, and which row of the results is its.
struct Row {
  Long ranks, result;
};

__device__ inline Row RowOf(const Call& call, Long slice) {
  Row row{};
#pragma unroll 1
  for (int i = 0; i < call.all_axes; ++i) {
    const Long index = IndexOf(slice, call.axes[i]);
    row.ranks += index * call.axes[i].rank_stride;
    row.result += index * call.axes[i].result_stride;
  }
  return row;
}

// A rank that is out of range gets the nearest value, so that no rank leads outside the data.
__device__ inline Long RankOf(const Call& call, const Row& row, Long column, Long kept) {
  return Larger(Smaller(call.ranks[row.ranks + column * call.rank_stride], kept - 1), Long(0));
}

// Calls `visit(index, bits)` for each unmasked value. `locate(index, offsets)` says where one lies,
// or returns false if there is none. Several loads start before the first is used, since a thread
// that waits for one at a time can't keep the memory busy.
template <class Index, class Locate, class Visit>
__device__ inline void Read(const Call& call, Index begin, Index end, Index step, Locate locate,
                            Visit visit) {
  constexpr int kInFlight = 4;
#pragma unroll 1
  for (Index first = begin; first < end; first += kInFlight * step) {
    Bits bits[kInFlight] = {};
    unsigned char is_present[kInFlight] = {};
#pragma unroll
    for (int i = 0; i < kInFlight; ++i) {
      Offsets at;
      if (first + i * step >= end || !locate(first + i * step, at)) continue;
      if (call.values) bits[i] = __ldg(call.values + at.value);
      is_present[i] = call.present ? __ldg(call.present + at.mask) : 1;
    }
#pragma unroll
    for (int i = 0; i < kInFlight; ++i) {
      if (is_present[i]) visit(first + i * step, bits[i]);
    }
  }
}

extern __shared__ unsigned long long shared_memory[];
