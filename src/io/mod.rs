//! Files to arrays and problems, and back.
