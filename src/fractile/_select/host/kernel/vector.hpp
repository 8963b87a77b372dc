// All that differs between instruction sets. The kernel is built once for each.
//
// `Vector<Key>` holds `lanes` signed keys. For keys of any width it has:
//   load, store      at any address
//   put_in_order     the smaller key of each lane goes to the first vector
// For keys of 32 and 64 bits it also has:
//   all              one key in every lane
//   >  -  |          lane by lane; a comparison gives -1 or 0
//   flags, count     a comparison as one bit for each lane, and how many of those are set
//   flagged_last     the lanes without a flag, and then those with one
#pragma once

#if defined(FRACTILE_AVX2)
#include "vector/avx2.hpp"
#elif defined(FRACTILE_NEON)
#include "vector/neon.hpp"
#else
#include "vector/portable.hpp"
#endif
