"""The usual names of a log's columns and keywords, likeliest first."""

from itertools import product

from pymc_queues.readers.layouts.selection import FILTERS


def _names(names: str) -> tuple[str, ...]:
    return tuple(names.split())


def _timestamp_names(stems: str) -> tuple[str, ...]:
    """Names for a timestamp: "answered", "answered at", "call answer time" and so on."""
    endings = "", *_names("time at timestamp datetime dateandtime ts dt utc timeutc epoch on date")
    spelled = product(stems.split(), endings, ("", "call", "customer", "time", "timeof"))
    return tuple(f"{before}{stem}{after}" for stem, after, before in spelled)


def _duration_names(stems: str) -> tuple[str, ...]:
    spelled = product(stems.split(), ("", "time", "duration", "length"), ("", "total", "time"))
    return tuple(f"{before}{stem}{after}" for stem, after, before in spelled)


def _staff_names(stems: str) -> tuple[str, ...]:
    endings = _names("name fullname id number no nr num code login extension ext")
    return tuple(stem + ending for stem, ending in product(stems.split(), endings))


ANSWERED = _timestamp_names("answered answer connected connect pickup pickedup")
# These name the arrival only where no column has a clearer name.
VAGUE_ARRIVALS = _timestamp_names("start started begin")
VAGUE_ARRIVALS += _names("timestamp datetime dateandtime time date")
VAGUE_ARRIVALS += _names("calldate calltime calldatetime timeofcall timeofday dateofcall")
CALL_IDS = _names(
    "callid linkedid sessionid conversationid interactionid contactid uniqueid calluuid "
    "engagementid nodeidsessionidsequenceno"
)
ROLES = {
    "arrival": _timestamp_names(
        "ccqueuejoined queuejoined "
        "arrival arrived arrive queued enqueued enqueue queueentry queuestart enterqueue entry "
        "entered enter joined join offered received checkin checkedin issued created opened in "
        "submit submitted"
    ),
    "start": _timestamp_names("ccqueueanswered queueanswered agentanswer agentanswered")
    + _timestamp_names("servicestart startservice startofservice servicebegin talkstart")
    + ANSWERED
    + _timestamp_names("start started begin served called seen assigned drseen doctorseen"),
    "end": _timestamp_names(
        "ccqueueterminated queueterminated "
        "end ended departure departed depart exit exited left leave hangup hungup disconnect "
        "disconnected serviceend endservice endofservice talkend finish finished completed "
        "complete completion released checkout checkedout closed resolved done stop out "
        "departactual actualdeparture discharge discharged"
    ),
    "wait": _duration_names("wait waiting waited queuewait inqueue delay")
    + _names("queuetime queueduration qtime timetoanswer speedofanswer ringtime ringduration")
    + _names("ringing"),
    "service": _duration_names("talk talking talked handle handling conversation")
    + _names("servicetime serviceduration sertime service billsec avgtalkduration"),
    "duration": _names(
        "duration callduration totalduration totalcallduration calllength totaltime"
    ),
    "abandoned": _timestamp_names("ccqueuecanceled abandoned abandon abandonment reneged")
    + _names("timetoabandon abandonduration"),
    "menus": _duration_names("ivr inivr menu menus inmenu vru autoattendant flow")
    + _names("ivrtimespent timespentinivr"),
    "ring": _names("ringtime ringduration ringing alerttime"),
    "hold": _duration_names("hold holding held onhold"),
    "wrap_up": _duration_names("wrapup wrap acw aftercallwork aftercontactwork aftercall")
    + _names("worktime"),
    "transfer": _timestamp_names("transfer transferred transfered xfer handover handoff")
    + _names("datetransferred transferstart transferstarttime"),
    "outcome": _names(
        "outcome status result disposition callstatus callresult calloutcome calldisposition "
        "completionstatus cccause contactdisposition"
    ),
    "group": _names(
        "ccqueue group class customerclass queue queuename skill skillgroup type calltype segment "
        "category priority department campaign callgroupid triagepriority "
        "csqname csqnames"
    ),
    "server": _names(
        "server agent serverid agentname agentid operator teller counter employee resource"
    )
    + _staff_names("agent operator advisor adviser rep representative teller employee staff")
    + _names("answeredby handledby takenby servedby ccagent username"),
    "date": _names("date calldate day dateofcall callday"),
    "id": _names(
        "callid contactid uniqueid caseid ticketid visitid customerid call customer case ticket "
        "task job jobid patientid patient id"
    ),
    "time": _names("timestamp time eventtime eventtimestamp datetime ts t when"),
    "event": _names("event eventtype eventname action activity"),
    **FILTERS,
}

YES = {"yes", "y", "true", "t", "1"}
NO = {"no", "n", "false", "f", "0"}
SERVED = {"served", "answered", "answer", "handled", "completed", "complete", "connected", "agent"}
ABANDONED = {"abandon", "abandoned", "abandons", "abandonment", "renege", "reneged", "missed"}
ABANDONED |= {"noanswer", "unanswered", "notanswered", "lost", "timeout", "timedout", "gaveup"}
ABANDONED |= {"cancel", "canceled", "cancelled", "hungup", "missedcall", "abandonedcall"}
PRESENT = {"censored", "waiting", "inprogress", "inservice", "ongoing", "active", "open"}
BLOCKED = {"blocked", "busy", "rejected", "balk", "balked", "baulk", "baulked", "failed"}
