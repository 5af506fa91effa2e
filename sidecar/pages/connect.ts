import type { Login } from "../login/logins.js";
import { BREAK_REASONS } from "../requester/breaks.js";
import type { Goal, NeedView } from "../requester/connect.js";
import type { Services } from "../services.js";
import { type Html, html } from "./html.js";
import { hidden, page } from "./layout.js";

function listing(
  { catalogue: { atlas } }: Services,
  login: Login,
  goal: Goal,
  needs: readonly NeedView[],
): Html {
  return html`<ul>${needs.map(
    (need) =>
      html`<li>${need.title} from ${atlas.appName(need.host)}: ${need.purpose}. ${need.reason && `${need.chain?.at(-1)} ${BREAK_REASONS[need.reason]}.`}</li>`,
  )}</ul>
<form method="post" action="/.mauth/connect">${hidden("csrf", login.csrf)}${Object.entries(goal).map(([name, value]) => hidden(name, value))}
<button>Connect</button> <button name="review" value="true">Review my answers</button></form>`;
}

/** What this app needs, from whom and why. */
export const connectPage = (services: Services, login: Login, goal: Goal, needs: readonly NeedView[]): Html =>
  page(services, "Connect your apps", listing(services, login, goal, needs));

/** Where a walk ends that left the graph closed. */
export const closedPage = (services: Services, login: Login, goal: Goal, needs: readonly NeedView[]): Html =>
  page(services, "Not everything is connected", listing(services, login, goal, needs));
