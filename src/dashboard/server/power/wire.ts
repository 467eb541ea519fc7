// The replies of /api/power.

/** The exit status of a command that the system did not give root. */
export const NO_ROOT_STATUS = 126;

export interface PowerSetting {
  readonly on: boolean;
  /** Why it cannot be changed here, if it cannot. */
  readonly obstacle: string | null;
}

export interface PowerState {
  readonly boot: PowerSetting;
  /** What the next start will have, or the running tunnel has. */
  readonly killSwitch: PowerSetting;
  readonly desktopEntry: PowerSetting;
  /** Whether a start brings up the system's prompt. */
  readonly needsPassword: boolean;
  /** Why a tunnel that the page started has since ended. */
  readonly lastFailure: string | null;
}

export interface PowerFailure {
  readonly message: string;
  /** Does the same in a terminal. Null where that would fail alike. */
  readonly command: string | null;
}

export interface PowerReply extends PowerState {
  readonly failure: PowerFailure | null;
}
