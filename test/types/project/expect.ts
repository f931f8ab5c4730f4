type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `typeOf(value).is<T>()` compiles only if the value's type is exactly `T`. */
export declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...mismatch: Same<Actual, Expected> extends true ? [] : [actual: Actual]): void;
};

export interface Account {
  plan: 'free' | 'pro';
  tags: string[];
  owner: { name: string; address?: { city: string } | null };
  place: [lon: number, lat: number];
  limits: Record<string, number>;
  members: Map<string, { admin: boolean }>;
  flags: Set<string>;
  since: Date;
  avatar: Uint8Array;
  payment: { kind: 'card'; last4: string } | { kind: 'invoice'; days: number };
  extra: unknown;
}
